description: Two populations that split, and exchanged migrants for a while after (Figure S9B).
parameters: {size: 14000, split: 1120, migration_rate: 0.01, migration_end: 560}
demography:
  time_units: generations
  demes:
    - {name: ancestral, epochs: [{start_size: $size, end_time: $split}]}
    - {name: A, ancestors: [ancestral], epochs: [{start_size: $size}]}
    - {name: B, ancestors: [ancestral], epochs: [{start_size: $size}]}
  migrations:
    - {demes: [A, B], rate: $migration_rate, end_time: $migration_end}
