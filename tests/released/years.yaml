name: years
pools: {count: 2}
programme: {years: 2, runs_a_year: 4, warm_up_years: 1, crossmatch_failure: 0.1}
exchanges: {max_cycle: 3}
settings:
  - name: merged
    questions: [withholding]
    countries:
      North: {pairs_a_year: 30, leaving_a_year: 0.2}
      South: {pairs_a_year: 20, leaving_a_year: 0.2, observed: {transplants_a_year: 4}}
concepts: [shapley]
scenarios: [arbitrary, lexmin+c]
sweep: {programme.runs_a_year: [2]}
