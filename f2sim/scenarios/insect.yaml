description: An insect with an Ne of a million, recurrent mutation and short contigs.
parameters: {size: 1000000}
contigs: 20 x 200kb
mutation_rate: 3.0e-9
recurrent: true
recombination_rate: 2.0e-8
wright_fisher: 0  # Hardly any two chromosomes meet in the latest generations.
assumed_flat_map: true
demography:
  time_units: generations
  demes:
    - name: A
      epochs:
        - {start_size: $size}
