"""State and timed inputs in; state, results and events out. Live and in replay."""
