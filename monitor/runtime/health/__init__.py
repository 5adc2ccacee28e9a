"""What the daemon says of its own health."""
