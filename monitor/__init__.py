"""Slugwatch: watches gas pipelines for liquid and slugs."""
