"""Mixture weights that vary with covariates, learned from out-of-sample log scores."""
