"""Hindcast, train and forecast for a contest with binned targets."""
