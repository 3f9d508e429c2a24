name: inhibition
model: balanced
parameters: {n_e: 400, n_i: 100, duration_ms: 1000}
sweep:
  g_EI: [0.01, 0.02, 0.04, 0.08]
trials: 3
analysis: {discard_ms: 200}
extra: {dpi: 150}  # for your own rules; the sweep does not read it
