model: mixed_logit
data:
  layout: wide
  alternatives:
  - beach
  - pier
  - boat
  - charter
formula: mode ~ price + catch
random:
  price: negative_lognormal
simulation:
  method: prior
  draws: auto
  tolerance: 0.05
  max_draws: 65536
  sequence: sobol
  antithetic: auto
  dispersion: auto
  tails: auto
  proposal: auto
  bandwidth: auto
  nodes: auto
  seed: 0
estimation:
  method: msl
  covariance: hessian
  replications: 400
  starts: 1
  max_iterations: 500
  mss:
    sampler: gibbs
    rounds: auto
  posterior:
    priors: {}
    chains: 4
    effective_draws: 400
    max_iterations: auto
