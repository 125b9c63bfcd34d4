"""Getting a campaign onto a cluster: Slurm jobs, Ray nodes, and checking an installation."""
