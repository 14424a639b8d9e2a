"""Weights as a softmax of gradient-boosted trees."""
