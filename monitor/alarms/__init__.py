"""The built-in rules, their evaluation, each alarm's life cycle, and the notices that are owed."""
