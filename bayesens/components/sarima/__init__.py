"""Seasonal ARIMA models with an exact likelihood that allows gaps."""
