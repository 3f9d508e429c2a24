# Which of four parameters decide the rates and the irregularity of a network that does not burst?
name: sensitivity
model: balanced
parameters:
  duration_ms: 1000
sweep:
  sample:
    saltelli: 128  # times 6 points, for four parameters
    ranges:
      g_EE: {start: 0.001, stop: 0.004}
      g_EI: {start: 0.03, stop: 0.06}
      g_II: {start: 0.02, stop: 0.04}
      rate_ext_hz: {start: 60, stop: 100}
seed: 1
storage: packed
analysis:
  discard_ms: 200
