"""Commands about one line or all of them."""
