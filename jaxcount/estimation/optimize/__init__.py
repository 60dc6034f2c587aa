"""The one constrained optimiser."""
