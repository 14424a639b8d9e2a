"""The spline stack as a PyMC model, and fits made of its draws."""
