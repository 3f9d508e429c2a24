# Gu, Qi and Gong (2019): what a preference for common neighbours does to the wiring within E.
name: gu2019_wiring
model: gu2019
parameters:
  duration_ms: 1
  record_wiring: true
sweep:
  common_neighbours: [1, 2, 8, 32]
trials: 2
seed: 1
analysis:
  degrees:
  clustering:
  rich_club: {central: 2000}
  motifs: {central: 1000}
