"""The estimators that give a point and its sampling covariance."""
