# Your cluster's settings. All are optional.
partition:            # sbatch --partition
account:              # sbatch --account
setup: []             # shell lines to run before each job, such as ["module load python/3.11"]
sbatch_options: []    # anything else for sbatch, such as ["--qos=long"]
resources:            # in place of the usual request, such as "-c {threads} --time={minutes}"
