"""A regression that learns from every location at once."""
