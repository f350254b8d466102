"""Bridges to Optuna, pymoo and gest-api."""
