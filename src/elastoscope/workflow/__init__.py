"""What the Snakefile needs: checks, the plan, the lock and the progress display. Start at `session.py`.

It never imports Firedrake or MPI.
"""
