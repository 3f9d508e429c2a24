# Gu, Qi and Gong (2019): the transition of the I/E ratio, at 0.7 to 1.3 times the paper's 3.375.
name: gu2019
model: gu2019
parameters:
  duration_ms: 5000
  p: 0.08
sweep:
  ie_ratio: [2.3625, 2.7, 3.0375, 3.20625, 3.375, 3.54375, 3.7125, 4.3875]
trials: 3
seed: 1
analysis:
  discard_ms: 500
  susceptibility:
  bump:
  displacement:
  levy:
