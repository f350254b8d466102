"""Finding a number in a simulator's report. It is the number that a person reads there, or else an `InputError`."""
