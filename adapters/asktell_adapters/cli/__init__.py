"""The command line. Its modules import what they need only when a command runs, so `--help` is quick."""
