"""Maximum simulated likelihood to a stated tolerance, with an honest error figure."""
