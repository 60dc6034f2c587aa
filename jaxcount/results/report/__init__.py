"""One HTML page on a fit."""
