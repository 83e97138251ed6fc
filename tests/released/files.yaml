name: files
pools: {files: [pool.json.gz], repeats: 2}
programme: {rounds: 3}
settings:
  - {name: sheet, sheet: countries.csv}
  - {name: drawn, countries: {A: 40, B: 30}}
concepts: [shapley, benefit]
