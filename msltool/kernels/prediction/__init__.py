"""Choice probabilities at many points, for predictions."""
