"""Cross-validation of stacks, and the choice among settings."""
