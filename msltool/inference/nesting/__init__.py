"""Whether one model is a special case of another, seen from their likelihoods alone."""
