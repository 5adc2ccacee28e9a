"""Defines the tables of the site file, and which of their keys go together."""
