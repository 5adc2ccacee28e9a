"""Tells a fault of an instrument or of the site file from a change in the line."""
