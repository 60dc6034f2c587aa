"""Estimators that take moments or the pgf, and no probabilities."""
