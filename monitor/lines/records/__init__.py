"""Recorded cleanings, ejections and drainings, and what a section learns from them."""
