# A correlated random slope: each patient has a trend. Write || for an uncorrelated one.
extends: epilepsy.yaml
data:
  define:
    visit: (period - 2.5) / 5
formula: y ~ lbase + trt + visit + (1 + visit | subject)
