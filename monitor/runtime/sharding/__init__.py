"""Runs a site as several daemons, each with its own store."""
