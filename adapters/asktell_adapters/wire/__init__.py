"""The protocol over ZeroMQ: its messages, its server and its client."""
