"""Steady flow in a network."""
