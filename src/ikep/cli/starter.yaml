# A study of your own countries, from the figures in their annual reports.
# Run it from the folder above with: ikep run
format_version: 1
name: my-study        # results go to results/my-study/; open report.html there
note: All figures are made up.   # shown at the top of the report
seed: 1               # the same config and seed give the same numbers

pools:
  count: 24           # simulated histories; more give narrower intervals, and only new ones are run

programme:
  years: 5
  runs_a_year: 4
  warm_up_years: 2          # the countries first match by themselves, which fills their pools
                            # if left out, a country with an observed pool starts in its steady state
  leaving_a_year: 0.4       # the chance that a waiting pair leaves within a year
  crossmatch_failure: 0.13  # the chance that a planned transplant fails its last test
  accounts: performed       # share the failures; under planned, each country bears its own

exchanges:
  max_cycle: 3              # pairs in a cycle: 2 to 6, or unbounded
  max_chain: 2              # recipients in a chain that an altruistic donor starts: 0 to 6

settings:
  - name: partners
    # questions: [withholding, partners]   # does it pay to match at home first, or to leave?
    countries: &countries
      Spain:
        pairs_a_year: 80    # new registrations
        altruists_a_year: 3
        registrants:        # counts, per cents or fractions; a table may be left out
          reasons: {blood-group: 50%, antibodies: 45%, compatible: 5%}
          pra: {0-9: 43, 10-84: 30, 85-94: 7, ≥95: 20}
          blood_groups: {O: 55, A: 32, B: 10, AB: 3}
        observed: {transplants_a_year: 24, pool: 100}   # shown beside the model
        calibrate: [acceptance, leaving_a_year]         # fitted to those two figures
      Portugal:
        pairs_a_year: 25
        registrants: {reasons: {blood-group: 40, antibodies: 60}}
        acceptance: 0.4     # the share of suitable donors that its clinics take
      Czechia:
        pairs_a_year: 20
        registrants: {reasons: {blood-group: 55, antibodies: 45}}
        acceptance: 0.4
        joins_in_year: 3    # until then it runs its national programme

  # The same countries under other rules. The report then compares the two:
  # - name: national first
  #   cooperation: consecutive
  #   priorities: [waiting]
  #   closed_borders: [[Portugal, Czechia]]
  #   countries: *countries

  # Countries that draw from their own patients. Fill in a copy of data/patients.csv for each, with
  # a row for each donor, as in: D1,A,A2 A24 B7 B44 DR4 DR15,R1,O,A1 B8
  # For an altruistic donor, write altruist in the recipient's cell.
  # - name: own patients
  #   countries:
  #     Spain: {patients: data/spain.csv, pairs_a_year: 80}
  #     Portugal: {patients: data/portugal.csv, pairs_a_year: 25}

# What if we chose otherwise? And what if an assumption is wrong? Each value is a further study.
# sweep: {programme.runs_a_year: [2, 12]}
# uncertain: {programme.crossmatch_failure: [0.05, 0.25], countries.Portugal.acceptance: [0.2, 0.8]}

# How fair shares are set. Others: nucleolus, banzhaf, tau, benefit, contribution, "banzhaf*".
concepts: [shapley]

# How the exchanges are chosen: by the priorities alone, or nearest to the shares and with credits.
scenarios: [best, lexmin+c]
