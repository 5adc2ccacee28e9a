"""Readings as the analysis takes them: on the rows of a block, each with its condition."""
