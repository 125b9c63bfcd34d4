#!/usr/bin/env bash
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#
# sbatch deploy/slurm.sh CAMPAIGN [key=value …], for those who keep a script of their own.
# `flpbench run CAMPAIGN executor=slurm` needs none.
exec flpbench job run "$@"
