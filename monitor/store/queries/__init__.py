"""Reads that stay cheap however long the period or large the site."""
