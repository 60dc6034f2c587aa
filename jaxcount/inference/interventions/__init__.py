"""Tests for spikes and shifts, and their removal."""
