# A random walk: the log variance of daily returns on the pound drifts with no mean to return to.
extends: sterling.yaml
formula: shock ~ rw(date)
