# Chen and Gong (2019) at full size, without and with a spot of current. Each run takes about a minute.
name: chen2019
model: chen2019
parameters:
  duration_ms: 3000
  onset_ms: 1000
sweep:
  amplitude_na: [0, 0.01]
seed: 1
analysis:
  discard_ms: 1000
  waves:
