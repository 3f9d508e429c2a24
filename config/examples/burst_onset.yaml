# Where the default sweep's network starts to burst: a coarse grid, and three rounds along the line alone.
name: burst_onset
model: balanced
parameters:
  duration_ms: 4000
sweep:
  g_EE: {start: 1e-3, stop: 8e-3, num: 5}
  g_EI: {start: 0.02, stop: 0.07, num: 4}
refine: {variable: burst_count, level: 1, rounds: 3}
trials: 3
seed: 1
storage: packed
analysis:
  discard_ms: 200
  bursts: {bin_ms: 2, threshold: 0.2, dead_time_ms: 100}
