name: generated
pools: {count: 2, pairs: 240}
programme: {rounds: 6}
settings:
  - {name: varying, n_countries: [5], size_ratio: [1, 2, 3]}
  - name: north
    countries: {NO: 60, SE: {pairs: 90, population: uk2022}, DK: {pairs: 50, joins: 3}}
