"""The gas in a section: its pressure drop, its line pack and its mass balance."""
