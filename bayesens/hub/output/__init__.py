"""A hub's model output, from files to checked arrays."""
