"""A hub's target data, and what it said on any day."""
