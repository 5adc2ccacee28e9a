"""Writes reports on a section or a site, as HTML, Word and spreadsheets."""
