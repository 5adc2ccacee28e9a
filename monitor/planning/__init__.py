"""Works out what lies ahead of a section: what-if, the forecast, the cleaning plan and their economics."""
