# How far do the paper's headline numbers depend on the choice among tied matchings?
# The arbitrary and d1 scenarios are repeated under each tie-break, on the pools of paper.yaml,
# with the 15 countries for which the paper reports "up to 54% more balanced".
name: tie-breaks
seed: 1
pools: {count: 100, pairs: 2000, preset: paper}
settings:
  - {name: equal, n_countries: [15], size_ratio: [1]}
  - {name: varying, n_countries: [15], size_ratio: [1, 2, 3]}
concepts: [shapley, nucleolus, banzhaf, tau, benefit, contribution]
scenarios: [arbitrary, d1, d1+c, lexmin+c]
tie_breaks:
  arbitrary: [country-order, reverse-country-order, random]
  d1: [random, country-order, reverse-country-order]
