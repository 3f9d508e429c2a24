# Snakemake loads this on every call, and it overrides --profile.
# So the executor, jobs, cores and resources must not be set here.
keep-going: true
rerun-incomplete: true
scheduler: greedy
# Snakemake's lock would outlive a killed call. Each sweep has a lock of its own, which does not.
nolock: true
quiet: [host]
