"""The commands behind `snakemake --profile pbs` and `--profile slurm`: submit, status and cancel.

They start often and must be quick, so they import nothing heavy.
"""
