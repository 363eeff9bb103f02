description: Two populations that split and stayed apart (Figures S4B, S5B, S5D and S9A).
parameters: {size: 14000, split: 560}
demography:
  time_units: generations
  demes:
    - {name: ancestral, epochs: [{start_size: $size, end_time: $split}]}
    - {name: A, ancestors: [ancestral], epochs: [{start_size: $size}]}
    - {name: B, ancestors: [ancestral], epochs: [{start_size: $size}]}
