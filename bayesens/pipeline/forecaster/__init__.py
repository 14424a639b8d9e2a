"""The forecaster: weekly series in, and trajectories out. Hubs and tables both use it."""
