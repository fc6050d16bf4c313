"""The windows' maps, histories and waves, as those of the whole scan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.geometry.mesh import Floats
from elastoscope.geometry.nearest import tree_of
from elastoscope.steps.attempts import attempts_made
from elastoscope.steps.inputs import Inputs
from elastoscope.steps.wave_file import ReplayedWave, Sampling, framed_steps, replayed_wave
from elastoscope.storage import hdf5
from elastoscope.storage.assessment_file import StoredAssessment, read_assessment
from elastoscope.storage.history_file import HistoryLine, read_history
from elastoscope.storage.result_file import read_result
from elastoscope.storage.summary_file import Summary
from elastoscope.study.structure import Box
from elastoscope.verdict.attempts import best_of
from elastoscope.verdict.evidence import Fit
from elastoscope.verdict.rows import kind_in_turn


@dataclass(frozen=True)
class JoinedWindow:
    """A window's finished run."""

    inputs: Inputs
    summary: Summary
    assessment: StoredAssessment
    points: Floats
    alpha: Floats
    explains_damage: bool

    @classmethod
    def of(cls, whole: Inputs, runs: list[str]) -> "JoinedWindow":
        """The one of its attempts that stands. Its damages have the rows of the whole scan's study."""
        attempts = attempts_made(whole.layout, runs)
        index, kind_is_known = best_of(attempts)
        inputs = Inputs(whole.layout, runs[index])
        folder = inputs.layout.run(*inputs.settings.names)
        result = read_result(folder / "result.h5", inputs.settings.fingerprint)
        assessment = read_assessment(folder / "assessment.h5")
        assert whole.screening
        damages = []
        for damage in assessment.damages:
            row = inputs.physics.rows[damage.row]
            kind = kind_in_turn(row.field, damage, kind_is_known, whole.screening) if runs[1:] else damage.kind
            damages.append(replace(damage, row=whole.physics.rows.index(row), kind=kind))
        summary = Summary.read(folder / "summary.json")
        return cls(inputs, summary, replace(assessment, damages=damages), result.points, result.alpha, kind_is_known)

    @property
    def fit(self) -> Fit:
        summary = self.summary
        residual = math.nan if summary.residual is None else summary.residual
        return Fit(summary.stopped_by, residual, summary.delta, summary.tau, self.explains_damage)

    @property
    def box(self) -> Box:
        assert self.inputs.settings.window
        return self.inputs.settings.window.box

    def nearest(self, values: Floats, points: Floats) -> Floats:
        return values[tree_of(self.points).query(points)[1]]

    @property
    def history(self) -> list[HistoryLine]:
        return read_history(self.inputs.layout.run(*self.inputs.settings.names) / "history.csv")


def on_points(lattice_points: Floats, values: Floats, points: Floats) -> Floats:
    """Interpolate (…, point) from a full, sorted lattice to other points of its planes. Beyond it they get 0."""
    axes = [np.unique(lattice_points[:, axis].round(9)) for axis in range(3)]
    lattice = values.reshape(*values.shape[:-1], *map(len, axes))
    near = np.flatnonzero(
        np.all((points[:, :2] >= lattice_points[0, :2]) & (points[:, :2] <= lattice_points[-1, :2]), axis=1)
    )
    x, y, z = (np.interp(points[near, axis], axes[axis], np.arange(len(axes[axis]))) for axis in range(3))
    i, j = np.minimum(x.astype(int), len(axes[0]) - 2), np.minimum(y.astype(int), len(axes[1]) - 2)
    moved = np.zeros((*values.shape[:-1], len(points)), dtype=values.dtype)
    moved[..., near] = sum(
        lattice[..., i + right, j + up, z.round().astype(int)] * (1 - abs(x - i - right)) * (1 - abs(y - j - up))
        for right, up in np.ndindex(2, 2)
    )
    return moved


def joined_history(windows: list[JoinedWindow], outside: float) -> list[HistoryLine]:
    """A window that has ended counts with its last row. `outside` is the residual's square beyond all windows."""
    histories = [window.history for window in windows]
    lines = []
    for n in range(max(map(len, histories), default=1)):
        rows = [history[min(n, len(history) - 1)] for history in histories]
        lines.append(
            HistoryLine(
                iteration=n,
                residual=math.sqrt(outside + sum(row.residual**2 for row in rows)),
                seconds=sum(row.seconds for row in rows),
                solves=sum(row.solves for row in rows),
                corrected=sum(row.corrected for row in rows),
            )
        )
    return lines


def joined_wave(inputs: Inputs, windows: list[JoinedWindow]) -> ReplayedWave:
    """The wave is at rest wherever, and whenever, no window has simulated it. The fitted traces are NaN there."""
    data = inputs.data
    vertices = inputs.carrier.vertices
    framed = framed_steps(len(data.times))
    frames = np.zeros((data.sources, len(framed), len(vertices), 3), dtype=np.float32)
    sampling = Sampling.of(data)
    places = data.points[sampling.chosen]
    simulated = np.full((len(data.times), len(places)), np.nan)
    for window in windows:
        place = window.inputs.settings.window
        assert place
        wave = hdf5.load(window.inputs.stage("wave.h5"))
        inside = np.flatnonzero(window.box.holds(vertices))
        for shot, shot_frames in wave["frames"].items():
            for index, time in enumerate(wave["frame_times"]):
                if (step := round(time / inputs.physics.time.step) + place.delay) in framed:
                    moved = on_points(wave["vertices"], shot_frames[str(index)].T, vertices[inside])
                    frames[int(shot), framed.index(step), inside] = moved.T
        steps = np.flatnonzero(window.inputs.physics.observed_steps)
        here = np.flatnonzero(window.box.holds(places))
        if len(here):
            traces = wave["simulated"][:, window.inputs.data.indices_of(places[here])]
            simulated[np.ix_(steps + place.delay, here)] = traces[steps]
    return replayed_wave(inputs, sampling, simulated, framed, frames)
