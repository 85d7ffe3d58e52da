# Panel probit whose errors follow an AR(1) process from year to year.
extends: ohio_mvp.yaml
errors: ar1
