"""Predictive distributions as users get them, and their scores in backtests."""
