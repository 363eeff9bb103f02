description: 200 haploids of a species that outcrosses each generation, such as a moss or an alga.
parameters: {size: 60000}
samples: 200
ploidy: 1
contigs: 4 x 5Mb
mutation_rate: 8.0e-9
recombination_rate: 1.0e-8
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
