"""Driving the study actor: in this process, or through an executor."""
