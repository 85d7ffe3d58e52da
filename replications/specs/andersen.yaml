# Andersen's appendix A.
model: mixed_logit
data: {person: person, situation: situation, alternative: alternative}
formula: choice ~ 1
random: {"asc[B]": normal, "asc[C]": normal, "asc[D]": normal}
generate:
  shape: {person: 1000, situation: 20, alternative: [A, B, C, D]}
  values:
    asc[B]: 0.1
    asc[C]: 1
    asc[D]: 2
    sd(asc[B]): 1
    sd(asc[C]): 0.1
    sd(asc[D]): 3
