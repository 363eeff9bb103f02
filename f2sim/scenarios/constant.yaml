description: A population of constant size (Figure 2).
parameters: {size: 14000}
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
