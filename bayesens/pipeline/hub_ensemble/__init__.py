"""A hub's ensemble, round by round, with weights that follow each model's record."""
