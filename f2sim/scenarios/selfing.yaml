description: 200 lines of a plant that selfs 97% of the time, written as diploids with some heterozygous tracts left.
parameters: {size: 80000}
samples: 200
selfing: 0.97
contigs: 5 x 10Mb
mutation_rate: 7.0e-9
recombination_rate: 3.6e-8
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
