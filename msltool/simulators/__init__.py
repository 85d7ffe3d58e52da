"""Draws, quadrature rules and the integrators built on them."""
