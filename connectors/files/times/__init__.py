"""Reads the timestamps in a file."""
