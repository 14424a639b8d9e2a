"""What the growth and pooled regressions share."""
