"""The laws of thinned counts, by contour integrals of their pgf."""
