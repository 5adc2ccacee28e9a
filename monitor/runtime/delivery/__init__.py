"""Sends what has been committed to InfluxDB, the notification channels and the plant's screens."""
