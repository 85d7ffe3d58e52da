"""Values that several layers share."""

Z_95 = 1.959963984540054  # a 95% interval reaches this many standard errors to each side
COMPLEX_STEP = 1e-100  # far below any parameter; nothing is subtracted, so no digit is lost
BLAS_THREADS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OMP_NUM_THREADS",
)
