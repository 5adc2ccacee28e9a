"""A line over time. `step.py` is the loop over a block, and `results.py` names what it gives."""
