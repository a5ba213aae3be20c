"""Microphones: the strength of a call at each, and the engine that fits it."""
