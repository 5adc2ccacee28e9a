"""Points, their line protocol, and writing them to InfluxDB."""
