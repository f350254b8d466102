"""Regression models that stand in for an expensive evaluator."""
