# Stochastic volatility: daily returns on the pound, whose log variance is an AR(1) series.
model: stochastic_volatility
data:
  file: ../data/sterling.csv
  define:
    shock: center(log_return)
formula: shock ~ ar1(date)
