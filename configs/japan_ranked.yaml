# Ranked probit with ties: Japanese voters rate four parties.
model: ranked_probit
data:
  file: ../data/japan.csv
  layout: wide
  alternatives: [ldp, nfp, skg, jcp]
  define: {rank: -rating}  # the lowest rank is best; equal ratings leave their order unknown
formula: rank ~ 0 | gender + education + age
errors: full
