"""Kernel conditional density estimation, with a copula over horizons."""
