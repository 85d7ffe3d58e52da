# Stern's count model: a person effect plus AR(1) errors.
extends: epilepsy.yaml
formula: y ~ lbase + trt + lage + v4 + (1 | subject) + ar1(period | subject)
