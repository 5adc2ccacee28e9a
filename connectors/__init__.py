"""The outside world: tags, readings and points. Knows no gas."""
