"""How pure JAX functions get compiled and run: in float64, in chunks, on every core."""
