"""Finds what a network's sensors tell of its pressures, its leaks and its taps."""
