description: 40 birds, whose microchromosomes recombine several times as fast as their large ones.
parameters: {size: 50000}
samples: 40
contigs: {macro1: 30Mb, macro2: 20Mb, micro1: 6Mb, micro2: 4Mb, micro3: 3Mb, micro4: 2Mb}
mutation_rate: 4.6e-9
recombination_rate: {macro1: 1.5e-8, macro2: 2.0e-8, micro1: 6.0e-8, micro2: 8.0e-8, micro3: 1.0e-7, micro4: 1.2e-7}
assumed_flat_map: true
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
