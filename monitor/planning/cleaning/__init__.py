"""Works out the ways to clean a section, and the plan that ranks them."""
