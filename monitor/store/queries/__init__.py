"""Reads the store in ways that stay cheap, however long the period or large the site."""
