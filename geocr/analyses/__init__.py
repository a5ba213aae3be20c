"""Whole analyses of a survey in memory: the steps that need both geometry and an estimator."""
