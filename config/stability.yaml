# Will the countries stay? Whether withholding pays, and whether any group would do better alone.
name: stability
note: The four countries are made up, with sizes in the ratio 4:3:2:1.
seed: 1
pools: {count: 40, preset: paper}
settings:
  - name: two-way
    questions: [withholding, partners]
    countries: {Large: 800, Medium: 600, Small: 400, Smallest: 200}
  - name: three-way
    questions: [withholding, partners]
    exchanges: {max_cycle: 3}
    countries: {Large: 240, Medium: 180, Small: 120, Smallest: 60}
concepts: [shapley, nucleolus, banzhaf, tau, benefit, contribution, "banzhaf*"]
scenarios: [arbitrary, lexmin+c]
tie_breaks: {arbitrary: [random]}
