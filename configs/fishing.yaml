# Mixed logit on wide data: anglers choose where to fish, with a lognormal price coefficient.
model: mixed_logit
data:
  file: ../data/fishing.csv
  layout: wide                                # a row for each angler: price_beach, price_pier, ...
  alternatives: [beach, pier, boat, charter]  # the first is the base of the constants
formula: mode ~ price + catch
random: {price: negative_lognormal}           # negative for everyone
