# The electricity model in money space: willingness to pay, in cents per kWh.
extends: electricity.yaml
wtp: pf
random: {pf: negative_lognormal}
