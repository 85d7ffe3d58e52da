"""What follows a fit: tests, profiles, predictions and effects."""
