# Multi-period multinomial probit: random coefficients join a person's choices in 36 dimensions.
extends: electricity.yaml
model: multinomial_probit
errors: independent  # the suppliers are unlabelled
