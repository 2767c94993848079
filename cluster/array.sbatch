#!/bin/bash
# A job array with no scheduler. Each task fills its part of one store.
#
#   sbatch --array 1-64 cluster/array.sbatch simulate us --trials 1e7 --seed 1 --store run.zarr
#   dsim summary run.zarr
#
# Number the tasks from 1. To go on, submit the whole array again: finished blocks are only checked.
#SBATCH --job-name=dsim
#SBATCH --array=1-4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -euo pipefail

exec dsim "$@" --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX" --workers "${SLURM_CPUS_PER_TASK:-1}"
