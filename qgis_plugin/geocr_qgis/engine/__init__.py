"""Finding, installing and running the engine. Nothing in this package imports QGIS."""
