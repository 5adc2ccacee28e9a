"""The ways to clean a section, and the plan that ranks them."""
