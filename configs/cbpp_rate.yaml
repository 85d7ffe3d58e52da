# Poisson rates with an offset: cases of a cattle disease for each head in the herd.
model: random_effects_poisson
data:
  file: ../data/cbpp.csv
formula: incidence ~ C(period) + offset(log(size)) + (1 | herd)
