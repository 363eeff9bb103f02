description: Fitted by f2age demography to A and B.
time_units: generations
generation_time: 1
demes:
- name: ancestor
  epochs:
  - {end_time: 23000, start_size: 2410}
  - {end_time: 20000, start_size: 2527}
  - {end_time: 17391, start_size: 2633}
  - {end_time: 15122, start_size: 2543}
  - {end_time: 13149, start_size: 2454}
  - {end_time: 11434, start_size: 2403}
  - {end_time: 6536, start_size: 2345}
  - {end_time: 4941, start_size: 2251}
  - {end_time: 3736, start_size: 2202}
  - {end_time: 3248, start_size: 2142}
  - {end_time: 2824, start_size: 2080}
  - {end_time: 2455, start_size: 1953}
  - {end_time: 2135, start_size: 1997}
  - {end_time: 1060, start_size: 2040}
  - {end_time: 921, start_size: 2127}
  - {end_time: 801, start_size: 2200}
  - {end_time: 696, start_size: 2114}
  - {end_time: 605, start_size: 2024}
  - {end_time: 525, start_size: 1951}
  - {end_time: 344, start_size: 1867}
  - {end_time: 299, start_size: 1805}
  - {end_time: 260, start_size: 1760}
  - {end_time: 225, start_size: 1813}
  - {end_time: 170, start_size: 1921}
  - {end_time: 147, start_size: 2309}
- name: A
  description: Population A
  ancestors: [ancestor]
  epochs:
  - {end_time: 128, start_size: 2020}
  - {end_time: 96, start_size: 1866}
  - {end_time: 62, start_size: 1759}
  - {end_time: 53, start_size: 1811}
  - {end_time: 46, start_size: 1865}
  - {end_time: 29, start_size: 1898}
  - {end_time: 18, start_size: 1942}
  - {end_time: 15, start_size: 2077}
  - {end_time: 13, start_size: 2120}
  - {end_time: 9, start_size: 2066}
  - {end_time: 8, start_size: 2127}
  - {end_time: 6, start_size: 2222}
  - {end_time: 5, start_size: 2330}
  - {end_time: 4, start_size: 2619}
  - {end_time: 3, start_size: 2857}
  - {end_time: 1, start_size: 3115}
  - {end_time: 0, start_size: 3315}
- name: B
  description: Population B
  ancestors: [ancestor]
  epochs:
  - {end_time: 128, start_size: 2238}
  - {end_time: 96, start_size: 1937}
  - {end_time: 83, start_size: 2159}
  - {end_time: 62, start_size: 2050}
  - {end_time: 46, start_size: 2076}
  - {end_time: 25, start_size: 2161}
  - {end_time: 21, start_size: 2243}
  - {end_time: 18, start_size: 2331}
  - {end_time: 15, start_size: 2409}
  - {end_time: 11, start_size: 2437}
  - {end_time: 6, start_size: 2609}
  - {end_time: 5, start_size: 2766}
  - {end_time: 4, start_size: 3121}
  - {end_time: 3, start_size: 3451}
  - {end_time: 1, start_size: 3810}
  - {end_time: 0, start_size: 4077}
