"""Hypothesis tests, each with its statistic, its public function and its result."""
