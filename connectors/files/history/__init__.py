"""Reads history files: the readings of named tags over time."""
