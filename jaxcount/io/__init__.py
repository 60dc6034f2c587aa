"""File reading, input validation and the example data."""
