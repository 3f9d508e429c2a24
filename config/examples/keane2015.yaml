# Keane and Gong (2015): waves, and what more or less inhibition does to them.
name: keane2015
model: keane2015
sweep:
  inhibition: [0.5, 1, 2, 4]
seed: 1
analysis:
  discard_ms: 300
  waves:
