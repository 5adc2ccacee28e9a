"""The one catalogue of words, and numbers, units and dates as people read them."""
