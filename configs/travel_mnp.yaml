# Multinomial probit: 210 travellers choose among four modes, with freely correlated errors.
model: multinomial_probit
data:
  file: ../data/travel_mode.csv
  situation: individual
  alternative: mode
  alternatives: [air, train, bus, car]  # errors and constants are differences from the first
formula: choice ~ gcost + wait | income
errors: full
