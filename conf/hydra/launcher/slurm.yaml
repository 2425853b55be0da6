# A Slurm job for each run of a sweep: hydra/launcher=slurm. Needs the extra "slurm".
defaults:
  - submitit_slurm
# A sweep with device=gpu asks for one GPU, unless gpus_per_node or gres says otherwise.
cpus_per_task: 2
mem_gb: 8
timeout_min: 240
# A job that runs out of time is queued again, and goes on from its last finished window.
max_num_timeout: 3
setup:
  - export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
  # In Slurm 22.05 and 23.02, srun does not inherit the job's CPUs per task.
  - export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK
