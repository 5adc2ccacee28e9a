"""Encodes points in the line protocol, and writes them to InfluxDB."""
