"""Tests of one series' marginal distribution."""
