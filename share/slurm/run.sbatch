#!/bin/bash
# One simulation that requeues itself until it is done.
#
#     sbatch [SBATCH OPTIONS] run.sbatch SOURCE RUN.nc [CYTO-INIT OPTIONS]
#     sbatch --ntasks 64 --time 4:00:00 run.sbatch mine.toml mine.nc --set time.end=100
#
# From the environment: LAUNCHER starts cyto-run (default srun; empty for none), RUN_OPTIONS are added to it.
# The signal must come early enough for one step and one frame to be written.
#SBATCH --job-name=cyto
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
#SBATCH --open-mode=append
set -u

if (($# < 2)); then
    echo "usage: sbatch run.sbatch SOURCE RUN.nc [CYTO-INIT OPTIONS]" >&2
    exit 2
fi
source=$1 run=$2
shift 2
read -ra launcher <<<"${LAUNCHER-srun}"
read -ra run_options <<<"${RUN_OPTIONS-}"
# Some releases of Slurm do not hand --cpus-per-task on to srun.
[[ -z ${SLURM_CPUS_PER_TASK-} ]] || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK

child='' out_of_time=false cancelled=false
trap 'out_of_time=true; [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null' USR1
trap 'cancelled=true; [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null' TERM

[[ -e $run ]] || cyto-init "$source" -o "$run" "$@" || exit

status=75
if ! $out_of_time && ! $cancelled; then
    "${launcher[@]}" cyto-run "$run" --resume "${run_options[@]}" &
    child=$!
    # A signal ends `wait` early, so the status is asked for again once the child has gone.
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
fi

# A signal that comes while Python is still starting ends it before it can answer.
if $out_of_time && ((status == 128 + $(kill -l USR1))); then status=75; fi
# SIGTERM is scancel or preemption. After preemption Slurm requeues the job itself.
if ((status == 75)) && ! $cancelled; then
    job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    exec scontrol requeue "${job:-$SLURM_JOB_ID}"
fi
exit "$status"
