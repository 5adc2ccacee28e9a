"""Holds the one catalogue of words, and writes numbers, units and dates as people read them."""
