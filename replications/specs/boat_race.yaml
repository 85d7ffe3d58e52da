# The log odds of a Cambridge win follow a random walk. Years without a result are gaps in it.
model: random_effects_logit
data:
  where: year <= 2000 and not missing(outcome)
formula: outcome ~ 0 + rw(year)
