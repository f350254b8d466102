"""Trauma system design: a region, and what a design does to its patients."""
