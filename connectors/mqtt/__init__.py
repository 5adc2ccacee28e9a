"""Reads tags from an MQTT broker."""
