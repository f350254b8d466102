"""Declaring a problem: its variables, objectives and constraints."""
