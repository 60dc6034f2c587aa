"""The test of fit on the probability generating function."""
