description: >-
  Africa, Europe, Asia and an admixed American population, with local ancestry (Figures 3 to 5).
# The out-of-Africa model of Gravel et al. (2011), with the admixture of Browning et al. (2018), as in
# stdpopsim's AmericanAdmixture_4B18. Asia stands in for the Native American source.
samples: {AFR: 40, EUR: 40, ASIA: 40, ADMIX: 40}
census: 12.5
demography:
  time_units: generations
  demes:
    - {name: AFR, epochs: [{start_size: 7310, end_time: 5920}, {start_size: 14474}]}
    - name: EUR
      ancestors: [AFR]
      start_time: 2040
      epochs: [{start_size: 1861, end_time: 920}, {start_size: 1032, end_size: 34039}]
    - {name: ASIA, ancestors: [EUR], start_time: 920, epochs: [{start_size: 554, end_size: 45852}]}
    - name: ADMIX
      ancestors: [AFR, EUR, ASIA]
      proportions: [0.1666666667, 0.3333333333, 0.5]
      start_time: 12
      epochs: [{start_size: 30000, end_size: 54664}]
  migrations:
    - {demes: [AFR, EUR], rate: 1.5e-4, end_time: 920}
    - {demes: [AFR, EUR], rate: 2.5e-5, start_time: 920}
    - {demes: [AFR, ASIA], rate: 7.8e-6}
    - {demes: [EUR, ASIA], rate: 3.11e-5}
wright_fisher: 10
