"""Validate and write the file that one model submits."""
