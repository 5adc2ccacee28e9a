"""History files: the readings of named tags over time."""
