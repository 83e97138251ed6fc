# The follow-up study of Benedek, Biró, Csáji, Johnson, Paulusma and Ye (arXiv:2312.16653): the
# first paper's set-up with cycles of any length.
name: follow-up
seed: 1
pools: {count: 100, pairs: 2000, preset: paper}
exchanges: {max_cycle: unbounded}
settings:
  - {name: equal, n_countries: [4, 5, 6, 7, 8, 9, 10], size_ratio: [1]}
  - {name: varying, n_countries: [4, 5, 6, 7, 8, 9, 10], size_ratio: [1, 2, 3]}
  # The baseline of its statement on how many more transplants there are.
  - {name: two-way, n_countries: [4, 5, 6, 7, 8, 9, 10], exchanges: {max_cycle: 2}}
