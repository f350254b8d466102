"""The default, `surrogate`: Bayesian optimization, with a global search and a trust-region local search."""
