#!/bin/bash
# An MPI job. One rank is the scheduler, one runs the command, and the rest are workers.
#
#   sbatch --ntasks 64 cluster/mpi.sbatch simulate us --trials 1e7 --seed 1 --store run.zarr
#
#SBATCH --job-name=dsim
#SBATCH --ntasks=3
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -euo pipefail

mpirun -n "$SLURM_NTASKS" dsim "$@" --scheduler mpi
