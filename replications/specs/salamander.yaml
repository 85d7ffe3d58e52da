# Brinch's model 2: all three experiments. His model 1 adds `data.where: experiment == 1`.
model: random_effects_logit
formula: mate ~ wsf * wsm + (1 | female) + (1 | male)
