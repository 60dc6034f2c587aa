"""The plots of results. Only a call for a plot imports them, and so matplotlib."""
