"""Traps, effort and captures to a `CaptureSurvey`, whether occasions are numbered or come from timestamps."""
