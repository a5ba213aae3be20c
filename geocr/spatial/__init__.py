"""Geometry: the working CRS, meshes, covariate sampling, strips and segments."""
