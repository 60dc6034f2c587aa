"""Simulation studies: their description, the runner, checkpoints and summaries."""
