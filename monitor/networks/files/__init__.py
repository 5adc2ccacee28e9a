"""Reads and writes the kinds of file that hold a network."""
