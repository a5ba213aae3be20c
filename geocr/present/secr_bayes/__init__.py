"""A Bayesian SECR analysis as outputs."""
