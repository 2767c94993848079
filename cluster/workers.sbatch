#!/bin/bash
# One job that starts a Dask scheduler, and a worker for each of its tasks.
#
#   sbatch --ntasks 64 cluster/workers.sbatch simulate us --trials 1e7 --seed 1 --store run.zarr
#
# Submit it again, unchanged, to go on after a time limit.
#SBATCH --job-name=dsim
#SBATCH --ntasks=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -euo pipefail

file="$PWD/.dsim-scheduler-$SLURM_JOB_ID.json"
trap 'kill $(jobs -p) 2>/dev/null || true; rm -f "$file"' EXIT
trap : TERM  # so that the job lasts until dsim has stopped, and has said how to go on
network=(${DASK_DSIM__INTERFACE:+--interface "$DASK_DSIM__INTERFACE"})
export DASK_LOGGING__DISTRIBUTED=error

dask scheduler --scheduler-file "$file" --port 0 --dashboard-address 127.0.0.1:0 "${network[@]}" &
srun dask worker --scheduler-file "$file" --nthreads 1 --no-dashboard "${network[@]}" &
dsim "$@" --scheduler "$file"
