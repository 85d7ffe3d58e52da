"""One file for each outcome family, named as its model is, less `random_effects_`."""
