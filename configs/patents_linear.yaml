# Linear mixed model: log research spending of 346 firms, with uncorrelated levels and trends.
model: random_effects_linear
data:
  file: ../data/patents.csv
  define:
    trend: year - 1977
formula: log_rd ~ log_capital + science + trend + (1 + trend || firm)
