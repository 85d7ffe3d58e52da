# Multivariate probit: wheezing of 537 children at four ages, with a free correlation matrix.
model: multivariate_probit
data:
  file: ../data/ohio.csv
  person: id
  period: age
formula: resp ~ age * smoke
errors: full
