"""`replay`, and what it writes."""
