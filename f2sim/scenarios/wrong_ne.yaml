description: A population ten times as large as the estimator is told (Figure S4D).
parameters: {size: 140000}
assumed_ne: 14000
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
