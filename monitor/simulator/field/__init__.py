"""Simulates the demo's gas field: its lines, their year, and the site that watches them."""
