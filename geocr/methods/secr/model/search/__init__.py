"""SECR for searched ground: polygons and lines as detectors, with finds anywhere on them (Efford 2011)."""
