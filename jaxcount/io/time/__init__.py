"""Dates and periods: their order, their gaps and their continuation."""
