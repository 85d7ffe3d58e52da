# The electricity model with all six coefficients correlated.
extends: electricity.yaml
correlated: true
