"""Checks by content that transect, plot and neighbour surveys share. They warn, and never change the data."""
