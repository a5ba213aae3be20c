"""Files to surveys: the only place that knows encodings, column names and formats."""
