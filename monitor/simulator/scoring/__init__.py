"""Scores alarms, forecasts and plans against simulated lines."""
