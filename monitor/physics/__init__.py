"""Pure functions of arrays, in SI. Pressures are absolute."""
