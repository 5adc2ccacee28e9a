"""Forecasts a section's liquid over the next twelve months."""
