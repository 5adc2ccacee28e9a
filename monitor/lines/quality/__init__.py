"""Gas quality: dew points, condensation and hydrates."""
