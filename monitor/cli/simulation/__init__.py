"""Defines the commands that run the product on simulated plants."""
