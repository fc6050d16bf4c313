"""From a study's `network` to its sources, its sensors and the options that import its records."""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from elastoscope.criteria.network import NETWORK
from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab.positions import read_positions
from elastoscope.study.experiments import Experiment, Measurement
from elastoscope.study.physics import Observe
from elastoscope.study.schema import Study
from elastoscope.study.sources import Network, Source


def _face_height(study: Study, network: Network) -> float:
    waveguide = study.structure.waveguide
    if not (waveguide and network.surface in ("top", "bottom")):
        raise UserError("network.positions: give z as well, since the discs are not on a face of a plate or a pipe")
    return waveguide.centre[2] + waveguide.size[2] / (2 if network.surface == "top" else -2)


def with_network(study: Study) -> Study:
    if not (network := study.network):
        return study
    if study.sources or study.observe != Observe(window=study.observe.window, band=study.observe.band):
        raise UserError(
            "network: it gives the sources and sensors; leave out `sources`, and of `observe` all but band and window"
        )
    defaults: dict[str, object] = {"quantity": "voltage"}
    if isinstance(network.positions, str):
        table = read_positions(Path(network.positions), None, has_height=True)
        unit = table.unit or study.units.length
        given: list[Floats] = list(table.points * unit / study.units.length)
        defaults |= {"points": network.positions, "length_unit": unit}
    else:
        given = list(map(np.array, network.positions))
    if any(len(point) == 2 for point in given):
        defaults["z"] = height = _face_height(study, network)
        given = [np.append(point, height)[:3] for point in given]
    points = [tuple(point.tolist()) for point in given]
    if len(points) < NETWORK.fewest_transducers or pdist(np.array(points)).min() < 2 * network.radius:
        raise UserError(
            f"network.positions: expected {NETWORK.fewest_transducers} or more discs that do not overlap; "
            "check their unit"
        )
    patch = Source(kind="piezo", position=[0, 0], radius=network.radius, surface=network.surface, signal=network.signal)
    changes = {
        "network": network.model_copy(update={"positions": list(map(list, points))}),
        "sources": [patch.model_copy(update={"position": list(point)}) for point in points],
        "observe": study.observe.model_copy(
            update={"quantity": "voltage", "points": points, "direction": (0.0, 0.0, 1.0)}
        ),
        "experiments": {name: _with_defaults(experiment, defaults) for name, experiment in study.experiments.items()},
    }
    return study.model_copy(update=changes)


def _with_defaults(experiment: Experiment, defaults: dict[str, object]) -> Experiment:
    def completed(origin: Measurement | None) -> Measurement | None:
        if not (origin and origin.scan):
            return origin
        own_table = {"length_unit"} if origin.scan.points else set()
        missing = {
            key: value for key, value in defaults.items() if getattr(origin.scan, key) is None and key not in own_table
        }
        return origin.model_copy(update={"scan": origin.scan.model_copy(update=missing)})

    return experiment.model_copy(
        update={"data": completed(experiment.data), "baseline": completed(experiment.baseline)}
    )
