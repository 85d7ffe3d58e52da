# Six alternatives and five regressors, as in Stern. He states no more: the regressors here are
# scaled so that the RMSE of maximum likelihood is of the size that he reports.
model: multinomial_probit
data: {situation: situation, alternative: alternative}
formula: choice ~ x1 + x2 + x3 + x4 + x5 | 0
errors: independent
generate:
  shape: {situation: 500, alternative: [a, b, c, d, e, f]}
  columns:
    x1: normal(0, 0.17)
    x2: normal(0, 0.17)
    x3: normal(0, 0.17)
    x4: normal(0, 0.17)
    x5: normal(0, 0.17)
  values: {x1: 1, x2: 1, x3: 1, x4: 1, x5: 1}
