"""Kills and outages under load, and the search for what they lost or doubled."""
