"""Turns a document into a file. Each module is imported, with its library, only when its format is asked for."""
