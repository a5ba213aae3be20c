"""Outputs to files: numbers, rasters, layers, styles, figures and the report."""
