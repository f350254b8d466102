"""Statistics for noisy studies: pooling replications, intervals, beliefs, and choosing among leaders."""
