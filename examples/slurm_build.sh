#!/bin/bash
#SBATCH --job-name=bandmodule-table
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Builds a table with the cluster's own MPI:
#
#     sbatch slurm_build.sh CONFIG.toml TABLE.nc
#
# If the job is killed or runs out of time, submit it again, with any --ntasks: it resumes.
# Choose --ntasks, --mem-per-cpu and --time from `bandmodule table build CONFIG.toml --dry-run`.
#
# Install once, on a login node, with the same modules loaded. The extra is [mpi], not [mpich],
# so that mpi4py is compiled against the cluster's library:
#
#     python -m venv ~/bandmodule-venv
#     MPICC=mpicc ~/bandmodule-venv/bin/pip install --no-binary mpi4py "/path/to/bandmodule[mpi]"

set -euo pipefail

module load python openmpi  # the names differ from site to site

# Add --mpi=pmix or --mpi=pmi2 if the site's default does not suit its MPI; `srun --mpi=list` shows them.
srun --kill-on-bad-exit "${VENV:-$HOME/bandmodule-venv}/bin/bandmodule" table build "$1" -o "$2"
