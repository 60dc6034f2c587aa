"""The public models: they validate, call the core, and wrap what it returns."""
