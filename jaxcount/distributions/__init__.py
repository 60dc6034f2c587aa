"""Count laws in pure JAX, one per file."""
