# A worker in R: `Rscript worker.R tcp://127.0.0.1:5555`. It needs pbdZMQ (Debian: r-cran-pbdzmq), and msgpack.R beside it.
library(pbdZMQ, warn.conflicts = FALSE)
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "msgpack.R"))

evaluate <- function(p) {
  density <- if (p$metal == "steel") 7.8 else 2.7
  stiffness <- if (p$metal == "steel") 200 else 70
  list(
    mass = density * p$depth * p$ribs,
    sag = 100 / (stiffness * p$depth * p$depth * p$depth * p$ribs),
    stress = 10 / (p$depth * p$depth * p$ribs)
  )
}

context <- zmq.ctx.new()
socket <- zmq.socket(context, ZMQ.ST()$DEALER)
invisible(zmq.setsockopt(socket, ZMQ.SO()$LINGER, 0L))
invisible(zmq.connect(socket, commandArgs(trailingOnly = TRUE)[1]))
seq <- 0

ready <- function(event, milliseconds) zmq.poll(c(socket), event, milliseconds)[1] > 0

# Send a request, again every two seconds, until its reply comes.
request <- function(...) {
  seq <<- seq + 1
  bytes <- pack(list(v = 1, seq = seq, ...))
  repeat {
    if (ready(ZMQ.PO()$POLLOUT, 0L)) zmq.msg.send(bytes, socket, serialize = FALSE)
    while (ready(ZMQ.PO()$POLLIN, 2000L)) {
      reply <- unpack(zmq.msg.recv(socket, unserialize = FALSE))
      if (reply$type == "error" || !is.null(reply[["error"]])) stop(reply[["message"]], reply[["error"]])
      if (reply$type == "done" || identical(reply[["seq"]], seq)) return(reply)
    }
  }
}

study <- request(type = "hello")$study
results <- list()
repeat {
  reply <- request(type = "ask", study = study, name = "R", max = 100, results = results)
  if (reply$type == "done") break
  results <- lapply(reply$trials, function(trial) {
    tryCatch(
      list(id = trial$id, outputs = evaluate(trial$params)),
      error = function(error) list(id = trial$id, error = conditionMessage(error))
    )
  })
}
