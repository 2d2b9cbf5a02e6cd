#!/usr/bin/env bash
# Builds a library as a Slurm job array. The same script simulates a shard in each task of the
# array, and merges the shards when it runs outside one:
#
#   job=$(sbatch --parsable --array=0-63 slurm-build.sh model.ini model.cwlib)
#   sbatch --dependency=afterok:$job slurm-build.sh model.ini model.cwlib
#
# A task that is requeued carries on where it stopped.
#SBATCH --job-name=clickwise
#SBATCH --cpus-per-task=4
#SBATCH --requeue
set -euo pipefail
config=$1 library=$2

if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    mkdir -p "$library.shards"
    clickwise build "$config" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" \
        -o "$library.shards/$SLURM_ARRAY_TASK_ID.shard"
else
    clickwise merge "$library.shards"/*.shard -o "$library"
fi
