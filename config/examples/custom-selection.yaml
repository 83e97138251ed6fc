# A new selection rule beside the paper's, on six countries, with figures for a two-column paper.
name: custom-selection
pools: {count: 4, pairs: 800}
programme: {rounds: 12, rounds_in_pool: 6}
settings:
  - {name: skewed, n_countries: [6], size_ratio: [1, 1, 2, 2, 5, 9]}
concepts: [shapley, nucleolus]
scenarios:
  - d1+c
  - lexmin+c
  - name: ratio+c
    function: config/examples/custom_selection.py:select_matching_by_ratio
    credits: true
figures: {width_inches: 3.3, rc: {font.family: serif, font.size: 8}}
