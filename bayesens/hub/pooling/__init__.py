"""Weigh a hub's models, and pool their forecasts."""
