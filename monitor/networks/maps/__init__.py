"""Draws a network as a picture."""
