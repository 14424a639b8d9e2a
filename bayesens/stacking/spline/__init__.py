"""Weights as a softmax of penalised splines, fitted by Newton ascent."""
