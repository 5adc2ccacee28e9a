"""Reads tags from an OPC UA server. Nothing here writes to the server."""
