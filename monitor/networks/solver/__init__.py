"""Computes steady flow in a network."""
