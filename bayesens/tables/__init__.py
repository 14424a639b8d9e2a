"""The one reader and the one writer of people's tables."""
