"""How a site's past is divided among stores, and moved between them."""
