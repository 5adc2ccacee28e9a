"""Connects to the outside world. It knows tags, readings and points, and knows no gas."""
