"""Frozen survey data, in metres and one CRS, already validated."""
