description: A population cut by 99% for 3 generations (Figures S4A and S5A).
parameters: {size: 14000, bottleneck_size: 140, start: 17, end: 14}
wright_fisher: 30
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size, end_time: $start}
        - {start_size: $bottleneck_size, end_time: $end}
        - {start_size: $size}
