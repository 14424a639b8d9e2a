"""Formulas, and the design columns that their terms stand for."""
