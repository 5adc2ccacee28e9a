"""Reads the site file. This package has its schema, its units, and the messages about what is wrong in it."""
