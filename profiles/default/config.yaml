# Snakemake applies this profile to every run of the workflow.
rerun-incomplete: true  # after a crash, redo the jobs that were cut short
scheduler: greedy       # the jobs are alike, so an integer program would only cost time
quiet: [rules, host]    # a job has hundreds of files; `--quiet host` lists them again
logger: [ikep]          # one progress bar; `--logger-ikep-off` gives Snakemake's own output
