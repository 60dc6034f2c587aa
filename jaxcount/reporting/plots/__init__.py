"""The plots of data and of fits."""
