"""The calendar, forecast distributions, scoring rules and pooling, in no file format."""
