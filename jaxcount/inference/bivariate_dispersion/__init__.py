"""Tests that two series have a bivariate Poisson law."""
