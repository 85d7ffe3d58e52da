"""Outcomes with normal random effects or latent series in one linear predictor, eta."""
