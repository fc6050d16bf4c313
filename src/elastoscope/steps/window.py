"""All that a window needs before its first iterate. The steps are short, so one job takes them together."""

from pathlib import Path

from elastoscope.steps.data import data_step
from elastoscope.steps.dispersion import dispersion_step
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.mesh import write_mesh
from elastoscope.steps.prefit import prefit_step
from elastoscope.steps.preparation import prepare_step
from elastoscope.steps.ranks import LEADER, WORLD, on_all_ranks
from elastoscope.steps.sensitivity import sensitivity_step
from elastoscope.storage.latency import wait_until_visible


@on_all_ranks
def window_step(results: Path, experiment: str) -> None:
    inputs = Inputs.of(results, experiment)

    def once_written(path: Path) -> None:
        """The leader may be on another node."""
        WORLD.barrier()
        wait_until_visible(path.exists, path.parent)

    if LEADER:
        write_mesh(inputs)
        prepare_step(results, experiment, "data")
        if inputs.experiment.calibrate:
            dispersion_step(results, experiment)
        data_step(results, experiment)
    once_written(inputs.data_path)
    prefit_step(results, experiment)
    once_written(inputs.stage("prefit.h5"))
    sensitivity_step(results, experiment)
