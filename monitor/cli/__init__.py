"""Defines the command line. Each command imports what it needs when it runs, so that the others start fast."""
