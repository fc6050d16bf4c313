"""Write a result for other programs: α, the moduli that it implies, and the wave."""

import shutil
from pathlib import Path

import numpy as np

from elastoscope.mechanics.material.moduli import cell_tensors, engineering_moduli
from elastoscope.steps.inputs import Inputs
from elastoscope.storage import hdf5
from elastoscope.storage.atomic import replacing
from elastoscope.storage.paraview import write_vtu, write_xdmf
from elastoscope.storage.result_file import read_result


def export_step(results: Path, run: str) -> None:
    inputs = Inputs.of(results, run)
    physics = inputs.calibrated_physics
    mesh = inputs.carrier
    folder = inputs.layout.run(*inputs.settings.names)
    field = inputs.discretisation.grid.field(read_result(folder / "result.h5").alpha)
    alphas = dict(zip((row.name for row in physics.rows), field.T, strict=True))

    kinds, intact = cell_tensors(mesh, physics.material)
    tensors = np.zeros((len(mesh.cells), 6, 6))
    for index, name in enumerate(physics.material.dictionary()):
        factors = alphas[name][mesh.cells].mean(axis=1)[:, None, None] if name in physics.sought else 1.0
        tensors += factors * intact[kinds, index]
    moduli = engineering_moduli(tensors)
    hdf5.save(
        folder / "moduli.h5", inputs.settings.stored, {"points": mesh.centroids, "elasticity_tensor": tensors} | moduli
    )
    write_vtu(folder / "alpha.vtu", mesh, {f"alpha_{name}": values for name, values in alphas.items()}, moduli)
    with replacing(folder / "wave.h5") as partial:
        shutil.copyfile(inputs.stage("wave.h5"), partial)
    write_xdmf(folder / "wave.xdmf", folder / "wave.h5")
