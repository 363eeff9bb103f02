description: Growth of 0.018% a generation, from 14,000 to 140,000 today (Figure S4C).
parameters: {size: 140000, ancestral_size: 14000, start: 12894}
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $ancestral_size, end_time: $start}
        - {start_size: $ancestral_size, end_size: $size}
