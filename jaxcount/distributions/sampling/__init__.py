"""Exact draws, from uniforms that are generated beforehand."""
