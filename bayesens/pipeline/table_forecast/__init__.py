"""Forecast any weekly table, with totals that add up."""
