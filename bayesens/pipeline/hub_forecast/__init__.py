"""Our own forecasts for a hub's rounds."""
