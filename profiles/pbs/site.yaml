# Your cluster's settings. All are optional.
queue:              # qsub -q
account:            # qsub -A
setup: []           # shell lines to run before each job, such as ["module load python/3.11"]
qsub_options: []    # anything else for qsub, such as ["-P my_project", "-l storage=scratch/ab12"]
dialect: auto       # or openpbs (also for PBS Pro), or torque
resources:          # in place of select= or nodes=, such as "-l ncpus={threads},mem={mem_mb}mb,walltime={walltime}"
