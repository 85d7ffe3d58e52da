# Negative binomial counts: seizures vary more between fortnights than a Poisson allows.
extends: epilepsy.yaml
model: random_effects_negative_binomial
