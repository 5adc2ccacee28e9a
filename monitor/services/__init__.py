"""What a user can ask or do, once, for the commands, the API and the reports."""
