#!/bin/bash
# A parameter sweep as a job array. Task N runs line N of POINTS into FOLDER/N.nc, and requeues itself until done.
#
#     cyto-run mine.toml --vary medium.viscosity=0.01,0.02 --seeds 3 --print >points.txt
#     sbatch --array 1-6 sweep.sbatch mine.toml points.txt results
#
# A line holds KEY=VALUE settings with spaces between them and none within. See run.sbatch for the environment.
#SBATCH --job-name=cyto-sweep
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append
set -eu

if (($# != 3)) || [[ ${SLURM_ARRAY_TASK_ID:-0} == 0 ]]; then
    echo "usage: sbatch --array 1-N sweep.sbatch SOURCE POINTS FOLDER" >&2
    exit 2
fi
source=$1 points=$2 folder=$3 task=$SLURM_ARRAY_TASK_ID

read -ra settings <<<"$(sed -n "${task}p" "$points" | tr -d '\r')"
if ((${#settings[@]} == 0)); then
    echo "sweep.sbatch: $points has no settings on line $task" >&2
    exit 2
fi
mkdir -p "$folder"
# Slurm runs a copy of this script from its spool, so the other one is not beside it.
exec bash "$(cyto-init --share)/slurm/run.sbatch" "$source" "$folder/$task.nc" "${settings[@]/#/--set=}"
