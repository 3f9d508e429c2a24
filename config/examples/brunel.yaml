# The plane of Brunel (2000). Its four states are at (g, eta) = (3, 2), (6, 4), (5, 2) and (4.5, 0.9).
# sweep.nc has the theory's rate, mean_field_rate_hz, beside rate_hz.
name: brunel
model: brunel
parameters:
  duration_ms: 1200
sweep:
  g: [3, 4.5, 5, 6, 8]
  eta: [0.9, 2, 4]
seed: 1
analysis:
  discard_ms: 200
  synchrony:
  spectrum: {segment_ms: 250}
