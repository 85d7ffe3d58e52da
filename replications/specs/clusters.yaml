# Brinch's experiment 1. A cluster's rows with the same x1 are one binomial row of `rows` trials.
model: random_effects_probit
data: {trials: rows}
formula: y ~ x1 + x2 + (1 | cluster)
generate:
  shape: {cluster: 1000, x1: [0, 1]}
  columns: {x2: "bernoulli(0.5) | cluster", rows: 5}
  values: {Intercept: 0, x1: 1, x2: 1, sd(Intercept|cluster): 0.655}
