"""Reads files as people and their programs save them: text, small tables of numbers, and histories."""
