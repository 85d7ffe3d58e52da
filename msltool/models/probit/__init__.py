"""The probit family: models whose likelihood is made of normal rectangle probabilities."""
