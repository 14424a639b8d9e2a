"""Forecasters of a weekly series that share one interface: fit, then forecast."""
