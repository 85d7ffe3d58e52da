# Multinomial probit with independent errors: the restriction to test travel_mnp against.
extends: travel_mnp.yaml
errors: independent
