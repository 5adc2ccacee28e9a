"""Reads and writes the store's tables, a file for each."""
