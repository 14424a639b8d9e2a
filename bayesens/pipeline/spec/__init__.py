"""Specs: what an ensemble is made of, and their TOML files."""
