"""Runs our own read-only OPC UA server."""
