description: A population cut by 90% for 5 generations (Figure S5C).
parameters: {size: 14000, bottleneck_size: 1400, start: 55, end: 50}
contigs: chr10
wright_fisher: $start  # So that the bottleneck, with more lineages than the coalescent allows for, is exact.
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size, end_time: $start}
        - {start_size: $bottleneck_size, end_time: $end}
        - {start_size: $size}
