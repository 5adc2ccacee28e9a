"""The record, in SQLite: readings, results, alarms, cleanings and what is still to be sent."""
