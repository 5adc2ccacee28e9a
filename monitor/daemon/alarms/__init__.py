"""Alarms from rule to notice: the rule book, its evaluation, the desk, and what people ask of it."""
