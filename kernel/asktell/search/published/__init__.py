"""Methods from the literature, each beside its paper."""
