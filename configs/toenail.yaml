# Random-effects logit: toenail infections of 294 patients, where Laplace's method is far off.
model: random_effects_logit
data:
  file: ../data/toenail.csv
formula: severe ~ treatment * time + (1 | patient)
