"""Defines the `network` commands."""
