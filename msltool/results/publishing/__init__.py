"""From fits to a paper: models side by side, plots and the report."""
