"""Many fits: batches, Monte Carlo and the bootstrap, on local processes or Dask."""
