"""Injects kills and outages under load, and looks for what they lost or doubled."""
