"""Rules on the variables, which no trial breaks."""
