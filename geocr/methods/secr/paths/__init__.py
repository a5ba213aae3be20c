"""Distance that is not a straight line: round barriers, across a resistance, or along rivers."""
