"""Jobs on a SLURM cluster: the queue, the executor that Snakemake uses, and the controller as a job."""
