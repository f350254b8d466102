"""Evaluating on a batch scheduler's jobs, or on a Dask cluster."""
