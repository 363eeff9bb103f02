description: Chromosome X of 68 men and 68 women, outside its pseudoautosomal regions. The map is the female one.
parameters: {size: 14000}
samples: 136
males: 0.5
contigs: {X: 50Mb}
recombination_rate: 1.16e-8
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
