"""Defines the commands that run a site, and look after its alarms, its accounts and its store."""
