# The default study: a preview of the paper's whole grid on a few pools.
# config/paper.yaml is the same with 100 pools. config/README.md explains every key.
name: preview
preview: true
seed: 1
pools: {count: 4, pairs: 2000, preset: paper}
programme: {rounds: 24, first_round_share: 0.25, rounds_in_pool: 4}
settings:
  - {name: equal, n_countries: [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15], size_ratio: [1]}
  - {name: varying, n_countries: [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15], size_ratio: [1, 2, 3]}
concepts: [shapley, nucleolus, banzhaf, tau, benefit, contribution, "banzhaf*"]
scenarios: [arbitrary, d1, d1+c, lexmin, lexmin+c]
