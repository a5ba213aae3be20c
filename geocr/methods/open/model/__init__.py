"""The statistics of open populations, on arrays. Start with `forward`."""
