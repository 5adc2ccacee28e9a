"""Defines the API's routes, in a file for each subject."""
