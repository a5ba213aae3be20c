"""Statistics: arrays in, estimates out. No files and no GIS."""
