"""The Gaussian copula with Toeplitz correlation."""
