"""Scores of a hub's forecasts, and each model's record."""
