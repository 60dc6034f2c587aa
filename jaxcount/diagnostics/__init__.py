"""Checks of a fit or of the data."""
