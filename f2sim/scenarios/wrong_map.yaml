description: A constant population whose true map is not the one it is analysed with (Figure S10).
parameters: {size: 14000}
true_map: ape
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
