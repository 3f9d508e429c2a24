# Qi and Gong (2022): the pattern's centre samples stimuli of several widths. 0 is no stimulus.
name: qi2022
model: qi2022
sweep:
  width: [0, 0.35, 0.7, 1.05, 1.4]
seed: 1
analysis:
  discard_ms: 500
  bump:
  displacement:
  levy:
