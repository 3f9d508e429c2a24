# Chen and Gong (2021): the pattern without the two stimuli, and with them.
name: chen2021
model: chen2021
sweep:
  contrast: [0, 1]
trials: 2
seed: 1
analysis:
  discard_ms: 4000
  bump:
  displacement:
  levy:
  spectrum:
