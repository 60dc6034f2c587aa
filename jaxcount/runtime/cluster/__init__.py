"""Sharing a job among the threads of this machine or the workers of a Dask cluster."""
