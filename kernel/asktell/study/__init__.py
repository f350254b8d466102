"""The study actor, which leases trials to workers, and resuming from stored trials."""
