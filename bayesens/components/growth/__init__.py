"""A regression of epidemic growth that learns from every location and signal at once."""
