# Crossed effects: 316 people each answer the same 24 items on verbal aggression.
model: random_effects_logit
data:
  file: ../data/verb_agg.csv
formula: r2 ~ anger + gender + btype + situ + (1 | id) + (1 | item)
