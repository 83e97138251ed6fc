# Six real programmes and one real merger, each simulated from its published figures.
# Each programme has its source's reasons and rules on blood groups, and priority for the
# sensitised. These choices were made with the outcomes in view. Only "UK, fitted" is calibrated.
# docs/validation.md has the sources [1] to [8], and the findings.
name: validation
note: >-
  The programmes' sizes and outcomes are published figures, some of them second-hand. Their patients
  are generated, and whatever a source does not give is assumed.
pools: {count: 40}
programme:
  years: 4
  runs_a_year: 4
  acceptance: 1
  leaving_a_year: 0.43      # 13% a quarter, in the Netherlands [1]; assumed for the others
  crossmatch_failure: 0.13  # so that about 70% of planned transplants go ahead, as in [1] and [6]
exchanges: {max_cycle: 3, max_chain: 2}   # the UK's; assumed for the others

# Assumed unless a source says otherwise: no recourse after a failure, no ABO-incompatible
# transplants, and the default blood groups and cPRA. Canada and the UK start in their steady state.
settings:
  - name: Netherlands       # 2004 to 2010 [1]
    years: 7
    warm_up_years: 0        # a new programme
    priorities: sensitised
    exchanges: {max_cycle: 4}             # no chains [1]; the limit is assumed
    countries:
      Netherlands:
        pairs_a_year: 60.3  # 422 registered
        registrants: &dutch_mix {reasons: {ABO: 237, HLA: 185, both: 0}}
        observed:
          transplants_a_year: 23.9        # 167 in all
          pool: 55                        # a median
          left_a_year: 29.4               # 206 in all
          # Derived: 38% and 69% were matched, and 167 of those 218 transplanted.
          transplanted: {blood-group: 29, antibodies: 53}

  - name: Scandiatransplant # 2019 to 2022 [2]
    runs_a_year: 2.75       # 11 in all; its 4 reruns are left out
    warm_up_years: 0
    priorities: sensitised
    countries:
      Scandiatransplant:
        pairs_a_year: 31.5  # derived: 114 took part in a run, which 90.4% of registrants do
        altruists_a_year: 1.5
        registrants:
          reasons: {HLA: 72, ABO: 19, both: 7}    # 16 have no stated reason
        observed: {transplants_a_year: 12.25}     # 49 in all

  # Derived: 222 registered in Prague and Vienna, and 81 were transplanted: 42.6% and 23.6%. That
  # gives Prague 151 and 64, and 95.7% of its pairs entered. Here it is without Vienna throughout.
  - name: Prague            # 2011 to 2019 [3]
    years: 9
    warm_up_years: 0
    priorities: sensitised
    countries:
      Prague:
        pairs_a_year: 16
        # The reasons are assumed. ABO-incompatible transplants were allowed [3].
        registrants: &prague_mix {<<: *dutch_mix, accept_other_groups: 1}
        observed: {transplants_a_year: 7.1}

  - name: Australia         # its first year [4]
    years: 1
    warm_up_years: 0
    priorities: sensitised
    countries:
      Australia:
        pairs_a_year: 56.8  # derived: 53 took part in a run, which 93.3% of registrants do
        altruists_a_year: 2
        # Other blood groups were an option in two of its four runs [4]. Half are assumed to take it.
        registrants: {reasons: {antibodies: 90%, blood-group: 10%}, accept_other_groups: 0.5}
        observed: {transplants_a_year: 20}

  - name: Canada            # as it was by 2018 [5]
    runs_a_year: 3
    priorities: sensitised
    countries:
      Canada:
        pairs_a_year: 159   # derived: its transplants are 51% of its pairs
        altruists_a_year: 24              # 8 in a run; assumed to be new each time
        registrants: *dutch_mix           # assumed
        observed: {transplants_a_year: 81, pool: 145}   # 27 in a run, and 140 to 150

  - name: UK                # 2021 to 2025, second-hand [6]
    priorities: sensitised
    countries:
      UK: &uk
        pairs_a_year: 272
        altruists_a_year: 35
        registrants:
          # 15% are compatible. The rest is assumed to divide 2 to 1, as it does by default.
          reasons: {antibodies: 57, blood-group: 28, compatible: 15}
          pra: {0-9: 43, 10-84: 30, 85-94: 7, 95-99: 13, 100: 7}
        observed:
          transplants_a_year: 139         # 51% of its pairs
          pool: 300                       # [7]
          transplanted:
            {O: 40, A: 64, B: 54, pra-0-9: 57, pra-10-84: 61, pra-85-94: 53, pra-95-99: 31, pra-100: 3}
  - name: UK, fitted
    priorities: sensitised
    countries: {UK: {<<: *uk, calibrate: [acceptance, leaving_a_year]}}

  # The merged programme of 2015 to 2019 [3]: 33 transplants, 8 of them in cross-border exchanges.
  - name: Prague and Vienna
    years: 5
    runs_a_year: 2.2        # 11 in all
    warm_up_years: 4        # both began in 2011
    priorities: sensitised
    countries:
      Prague: {pairs_a_year: 16, runs_a_year: 4, registrants: *prague_mix}   # quarterly [8]
      Vienna:
        pairs_a_year: 5.4   # derived: 67.9% of the other 71 pairs, over 9 years
        runs_a_year: 4      # assumed
        # ABO-incompatible pairs mostly took no part [3]. All are assumed to be HLA-incompatible,
        # and to accept other blood groups, which the joint algorithm allowed.
        registrants: {reasons: {antibodies: 100%, blood-group: 0%}, accept_other_groups: 1}

concepts: benefit           # no scenario here depends on the shares
scenarios: best
