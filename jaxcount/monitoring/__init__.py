"""Alarms for new counts, with a known rate of false ones."""
