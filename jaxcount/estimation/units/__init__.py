"""Estimation where every count of many independent units is a term of its own."""
