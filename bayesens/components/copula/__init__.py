"""Gaussian copulas: over the weeks of a trajectory, and over locations."""
