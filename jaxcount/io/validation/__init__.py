"""Turn the tables that callers pass into checked arrays."""
