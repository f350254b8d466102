"""The optimizer: the bookkeeping that holds every algorithm to the ask/tell contract."""
