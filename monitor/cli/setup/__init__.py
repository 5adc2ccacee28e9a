"""Holds commands that set up a site, its link to the plant, and its deployment."""
