# Brinch's experiment 3. The script adds the true values.
model: random_effects_probit
formula: y ~ x2 + x3 + x4 + x5 + x6 + (1 + x2 + x3 + x4 + x5 + x6 | cluster)
generate:
  shape: {cluster: 100, row: 50}
  columns:
    x2: normal(0, 1)
    x3: normal(0, 1)
    x4: normal(0, 1)
    x5: normal(0, 1)
    x6: normal(0, 1)
