# The MiniNet data set: 160 runs, with potentials, spikes, inputs and true weights in one dataset.
name: mininet
model: mininet
sweep:
  network: [E, EI]
  weights: [uniform, distributed]
  input: [step, ramp, double_ramp, frozen_noise]
trials: 10
seed: 1
storage: packed
analysis:
  traces:
