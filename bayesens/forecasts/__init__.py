"""The epidemic calendar, targets, forecast distributions, scoring and pooling."""
