"""Outputs to files: GeoTIFFs, GeoPackages, styles, figures and the report."""
