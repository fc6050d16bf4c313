"""What the Snakefile needs: checks, the plan, the lock and the progress display. Never imports Firedrake or MPI."""
