# As much of msgpack as the protocol needs, in base R. A named list is a map, and every number is a double.

big_endian <- function(n) as.raw(n %/% 256^(3:0) %% 256)

pack <- function(x) {
  if (is.factor(x)) x <- as.character(x)
  if (is.null(x)) return(as.raw(0xc0))
  if (is.list(x) && !is.null(names(x))) {
    pairs <- Map(function(name, value) c(pack(name), pack(value)), names(x), x)
    return(c(as.raw(0xdf), big_endian(length(x)), unlist(pairs, use.names = FALSE)))
  }
  if (is.list(x) || length(x) != 1) {
    return(c(as.raw(0xdd), big_endian(length(x)), unlist(lapply(x, pack), use.names = FALSE)))
  }
  if (is.na(x)) return(as.raw(0xc0))
  if (is.logical(x)) return(as.raw(0xc2 + x))
  if (is.numeric(x)) return(c(as.raw(0xcb), writeBin(as.double(x), raw(), endian = "big")))
  text <- charToRaw(enc2utf8(x))
  c(as.raw(0xdb), big_endian(length(text)), text)
}

unpack <- function(bytes) {
  at <- 0
  take <- function(n) {
    force(n) # which may itself take bytes
    at <<- at + n
    bytes[at - n + seq_len(n)]
  }
  value_of <- function(digits) sum(as.numeric(digits) * 256^(rev(seq_along(digits)) - 1))
  unsigned <- function(n) value_of(take(n))
  signed <- function(digits) if (digits[1] < 0x80) value_of(digits) else -1 - value_of(!digits)
  text <- function(n) iconv(list(take(n)), "UTF-8", "UTF-8")
  array <- function(n) lapply(seq_len(n), function(i) item())
  map <- function(n) {
    items <- array(2 * n)
    setNames(items[2 * seq_len(n)], unlist(items[2 * seq_len(n) - 1]))
  }
  item <- function() {
    kind <- unsigned(1)
    if (kind < 0x80) kind
    else if (kind < 0x90) map(kind - 0x80)
    else if (kind < 0xa0) array(kind - 0x90)
    else if (kind < 0xc0) text(kind - 0xa0)
    else if (kind == 0xc0) NULL
    else if (kind %in% 0xc2:0xc3) kind == 0xc3
    else if (kind == 0xcb) readBin(take(8), "double", endian = "big")
    else if (kind %in% 0xcc:0xcf) unsigned(2^(kind - 0xcc))
    else if (kind %in% 0xd0:0xd3) signed(take(2^(kind - 0xd0)))
    else if (kind %in% 0xd9:0xdb) text(unsigned(2^(kind - 0xd9)))
    else if (kind %in% 0xdc:0xdd) array(unsigned(2^(kind - 0xdb)))
    else if (kind %in% 0xde:0xdf) map(unsigned(2^(kind - 0xdd)))
    else if (kind >= 0xe0) kind - 256
    else stop("msgpack's type ", kind, " is not in the protocol")
  }
  item()
}
