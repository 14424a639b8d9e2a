"""Hubverse hubs: their configuration, model output and target data."""
