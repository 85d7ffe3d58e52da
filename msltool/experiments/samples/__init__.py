"""Samples drawn from a model at known values, for `simulate` and Monte Carlo studies."""
