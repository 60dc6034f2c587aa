"""Numerical tools that know nothing of counts or of models."""
