"""Reading the tables and settings files that users bring."""
