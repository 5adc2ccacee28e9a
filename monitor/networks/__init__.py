"""Reads, solves and designs town networks, and estimates the state of a watched one."""
