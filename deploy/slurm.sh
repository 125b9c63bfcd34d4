#!/usr/bin/env bash
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=24:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --requeue
#
# sbatch deploy/slurm.sh CAMPAIGN [key=value …], with flpbench on the PATH of every node.
# A job that is stopped or requeued resumes from its stored rows.
set -euo pipefail

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN
head_ip=$(hostname --ip-address | awk '{print $1}')
port=$((20000 + SLURM_JOB_ID % 10000))

# The batch script runs on the first node, beside the head.
flpbench node --head --ip "$head_ip" --port "$port" &
until (: </dev/tcp/"$head_ip"/"$port") 2>/dev/null; do sleep 1; done

if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        --exclude="$SLURMD_NODENAME" --no-kill \
        bash -c 'exec flpbench node --address "$0" --ip "$(hostname --ip-address | cut -d" " -f1)"' \
        "$head_ip:$port" &
fi

# As the batch process, the driver gets Slurm's SIGTERM and stops cleanly.
exec flpbench run "$@" "executor.address=$head_ip:$port"
