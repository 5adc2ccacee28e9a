"""Defines the commands about one line or all of them."""
