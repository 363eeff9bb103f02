description: 20,000 diploids from a population that grew from 14,000 to a million in 200 generations.
parameters: {size: 1000000, ancestral_size: 14000, start: 200}
samples: 20000
contigs: 10Mb
exact_coalescent: true  # With this many lineages, msprime's SMC' is far slower than its exact coalescent.
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $ancestral_size, end_time: $start}
        - {start_size: $ancestral_size, end_size: $size}
