# yaml-language-server: $schema=config.schema.json
# `snakemake` runs this sweep. `snakemake -n` says how many runs are new.
name: first                     # results go to results/first/
model: ../model.py:network      # or a built-in one: see `spikenet models`
parameters:                     # the same in every run
  duration_ms: 2000
sweep:                          # every combination is run
  g_EE: [2e-3, 4e-3, 6e-3, 8e-3]
  g_EI: {start: 0.02, stop: 0.06, num: 3}
trials: 2
seed: 1
storage: packed                 # many runs in each file; `folders` gives each run a folder
analysis:
  discard_ms: 200
