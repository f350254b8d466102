"""Statistics of replications: pooling, confidence intervals, stochastic kriging, and ranking and selection."""
