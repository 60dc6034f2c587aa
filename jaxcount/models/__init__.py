"""Dynamics in pure JAX: what the law of the next count is, given the past."""
