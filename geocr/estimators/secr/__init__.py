"""Spatial capture-recapture (Efford 2004; Borchers and Efford 2008)."""
