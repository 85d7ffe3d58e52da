# Panel mixed logit: households choose an electricity supplier, with six normal coefficients.
model: mixed_logit
data:
  file: ../data/electricity.csv
  person: id            # each person keeps one set of coefficients over all their choices
  situation: situation  # the rows of one choice, a row for each supplier on offer
  alternative: alt
# pf: fixed price, in cents per kWh; cl: contract length, in years; loc, wk: a local or a
# well-known company; tod, seas: time-of-day or seasonal rates. "| 0" leaves out the constants.
formula: choice ~ pf + cl + loc + wk + tod + seas | 0
random: {pf: normal, cl: normal, loc: normal, wk: normal, tod: normal, seas: normal}
