"""The timestamps in a file."""
