# Which couplings give this rate, irregularity and interval between bursts?
# The targets are means over eight other networks with g_EE = 0.007 and g_EI = 0.045, so the answer is known.
name: fit_balanced
model: balanced
parameters:
  duration_ms: 10000
fit:
  ranges:
    g_EE: {start: 0.002, stop: 0.012}
    g_EI: {start: 0.02, stop: 0.08}
  targets:
    - {variable: rate_hz, population: E, value: 25.9, tolerance: 3%}
    - {variable: cv_isi, population: E, value: 2.31, tolerance: 2%}
    - {variable: ibi_mean_ms, value: 305, tolerance: 1%}
  runs: 192
trials: 3
seed: 1
storage: packed
analysis:
  discard_ms: 200
  bursts: {bin_ms: 2, threshold: 0.2, dead_time_ms: 100}
