# Nested effects: ticks on grouse chicks, in broods, at locations.
model: random_effects_poisson
data:
  file: ../data/grouseticks.csv
formula: ticks ~ C(year) + c_height + (1 | location/brood)
