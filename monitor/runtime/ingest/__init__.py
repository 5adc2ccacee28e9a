"""Takes readings from the site's sources. `registry.py` has each type of source."""
