"""Functions from a fit or a forecast to Matplotlib axes."""
