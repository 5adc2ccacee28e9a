"""The site file: its schema, its units, and the messages about what is wrong in it."""
