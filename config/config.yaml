# yaml-language-server: $schema=../workflow/schemas/config.schema.json
# Excitatory against inhibitory coupling: from asynchronous irregular firing to population bursts.
name: coupling
model: balanced
parameters:
  n_e: 800
  n_i: 200
  duration_ms: 4000
sweep:
  g_EE: {start: 1e-3, stop: 8e-3, step: 1e-3}  # E onto E, in µS
  g_EI: {start: 0.02, stop: 0.07, step: 0.01}  # I onto E, in µS
trials: 2
seed: 1
analysis:
  discard_ms: 200
  bursts: {bin_ms: 2, threshold: 0.2, dead_time_ms: 100}
