"""When rows are computed, and the longer jobs between them."""
