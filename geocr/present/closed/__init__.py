"""A closed-population analysis as tables, charts and layers."""
