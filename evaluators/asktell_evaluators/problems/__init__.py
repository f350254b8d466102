"""Test problems, by name."""
