"""From a surveillance file to a submission: specs, hindcasts, training, forecasting."""
