"""An open-population fit as maps, layers, charts and words."""
