"""Running evaluators, each in a process of its own."""
