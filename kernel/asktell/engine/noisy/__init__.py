"""The schedule of a noisy study: replications, ranking and selection, and confirmation on fresh seeds."""
