"""Simulated scores, surveillance series and hubs, for examples and tests."""
