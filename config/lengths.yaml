# Does the balance survive longer exchanges? Three kinds on the same pools, arrivals and lotteries.
# The middle setting is that of three-way.yaml. To reuse its simulations, first run:
#   mkdir -p results/lengths && cp -a results/three-way/work results/lengths/
name: lengths
seed: 1
pools: {count: 20, pairs: 2000, preset: paper}
settings:
  - {name: two-way, n_countries: [4, 6, 8], exchanges: {max_cycle: 2}}
  - {name: three-way, n_countries: [4, 6, 8], exchanges: {max_cycle: 3}}
  - {name: unbounded, n_countries: [4, 6, 8], exchanges: {max_cycle: unbounded}}
