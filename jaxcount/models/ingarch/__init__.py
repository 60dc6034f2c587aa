"""INGARCH dynamics for d series: the means follow a linear recursion in past means and counts."""
