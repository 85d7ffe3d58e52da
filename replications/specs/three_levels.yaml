# Brinch's experiment 2. The rows of a level-2 unit are one binomial row of `rows` trials.
model: random_effects_probit
data: {trials: rows}
formula: y ~ 1 + (1 | top/middle)
generate:
  shape: {top: 100, middle: 10}
  columns: {rows: 10}
  values: {Intercept: 0, sd(Intercept|top:middle): 1.225, sd(Intercept|top): 1.035}
