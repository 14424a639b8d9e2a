"""Read a table of weekly or daily values in whatever layout its keeper chose."""
