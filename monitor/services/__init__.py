"""Implements once each thing that a user can ask or do, for the commands, the API and the reports."""
