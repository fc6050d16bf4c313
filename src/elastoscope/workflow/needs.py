"""What a study needs of this installation."""

from elastoscope.errors import UserError, warn
from elastoscope.mechanics.estimates.engine import need_of_firedrake
from elastoscope.mechanics.installation import can_start_ranks, has_mpi4py, how_to_get_mpi, require_firedrake
from elastoscope.study.schema import Study


def as_it_runs_here(study: Study, on_cluster: bool) -> Study:
    """The study, with its engine chosen, as far as it can be followed. Raises UserError if it cannot run at all."""
    if purpose := need_of_firedrake(study):
        require_firedrake(purpose)
    if study.mpi_ranks == 1 or (has_mpi4py() if on_cluster else can_start_ranks()):
        return study
    lack = f"mpi_ranks: {study.mpi_ranks} ranks need MPI"
    if on_cluster:
        raise UserError(f"{lack}; {how_to_get_mpi()}")
    # The results do not depend on the ranks, so a folder from another installation carries on.
    warn(f"{lack}, so each job runs on one; {how_to_get_mpi()}")
    return study.model_copy(update={"mpi_ranks": 1})
