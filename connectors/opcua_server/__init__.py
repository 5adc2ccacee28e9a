"""Our own read-only OPC UA server."""
