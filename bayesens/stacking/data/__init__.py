"""Check a table of scores, and take arrays from it."""
