"""Run tasks on any number of cores, and cache their results."""
