model: stochastic_volatility
data:
  define:
    shock: center(log_return)
formula: shock ~ ar1(date)
