# The first paper's set-up with cycles of up to 3, for every concept and scenario.
name: three-way
seed: 1
pools: {count: 20, pairs: 2000, preset: paper}
exchanges: {max_cycle: 3}
settings:
  - {name: three-way, n_countries: [4, 6, 8]}
