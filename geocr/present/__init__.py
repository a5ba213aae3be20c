"""Fits to outputs: the rasters, layers, charts and words that show each method's result."""
