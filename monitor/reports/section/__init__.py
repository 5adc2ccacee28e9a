"""Writes the chapters of a section's report."""
