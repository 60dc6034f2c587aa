"""Objectives, the solver and covariances, written once for every model."""
