"""The study file, and tables exported from it or imported into a study."""
