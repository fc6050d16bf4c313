"""The benchmark plate in Devito: velocities and stresses on a staggered grid. Prints one line of JSON.

It runs in an environment of its own, and reads its task as JSON from the standard input, in mm, µs and GPa.
The grid is of eighth order in the plane and of second through the thickness, where the faces cut wider stencils short.
Every field is updated in place, and x runs fastest, so that the compiler can vectorise along it.
"""

import json
import sys

import devito
import numpy as np

# The coarsest grid that we found to come within 2 %.
SPACING, LAYERS = 240 / 162, 24
STENCIL = np.array([1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168])


def sinc_weights(axis: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(place, node): band-limited interpolation."""
    offsets = (places[:, None] - axis) / SPACING
    return np.sinc(offsets) * np.i0(6 * np.sqrt(np.clip(1 - (offsets / 9) ** 2, 0, 1))) / np.i0(6) * (abs(offsets) < 9)


def band_limited_hat(axis: np.ndarray, half_width: float) -> np.ndarray:
    k = (np.arange(2000) + 0.5) / 2000 * np.pi / SPACING
    return np.cos(np.outer(axis, k)) @ (half_width * np.sinc(k * half_width / (2 * np.pi)) ** 2) / 2000 / SPACING


def build(task: dict, axis: np.ndarray, dt: float, signal: np.ndarray) -> tuple[devito.Operator, devito.Function]:
    density, (fast, slow), dz = task["density"], task["speeds"], task["thickness"] / LAYERS
    shear, lame = density * slow**2, density * (fast**2 - 2 * slow**2)
    grid = devito.Grid(shape=(LAYERS + 1, len(axis), len(axis)))
    (z, y, x), now = grid.dimensions, grid.stepping_dim
    # vz, sxz and syz lie on the faces of the layers, and the rest in their middles.
    names = ("vx", "vy", "vz", "sxx", "syy", "szz", "sxy", "sxz", "syz")
    fields = {name: devito.TimeFunction(name=name, grid=grid, space_order=4, save=devito.Buffer(1)) for name in names}

    def fixed(name: str, dimensions: tuple, values: np.ndarray) -> devito.Function:
        function = devito.Function(name=name, dimensions=dimensions, shape=values.shape, space_order=0)
        function.data[:] = values
        return function

    def slope(name: str, along: devito.Dimension, ahead: bool):
        """Half a spacing ahead of the field's own place, or behind it. Stresses see the new velocities."""
        weights = [1 / dz] if along is z else STENCIL / SPACING

        def value(shift: int):
            return fields[name][(now + int(name.startswith("v")), *(d + shift * int(d is along) for d in (z, y, x)))]

        return sum(float(w) * (value(ahead + n) - value(ahead - 1 - n)) for n, w in enumerate(weights))

    def grows(name: str, rate) -> devito.Eq:
        return devito.Eq(fields[name].forward, fields[name] + rate)

    level = np.arange(LAYERS + 1)
    in_layer = fixed("in_layer", (z,), dt * (level < LAYERS))
    inner_face = fixed("inner_face", (z,), dt * shear * (level % LAYERS > 0))
    face_lightness = fixed("face_lightness", (z,), dt / density * np.where(level % LAYERS, 1, 2))
    hat = band_limited_hat(axis, task["half_width"])
    load = fixed("hat", (y, x), 2 * dt / density / dz * np.outer(hat, hat)) * fixed("signal", (grid.time_dim,), signal)
    on_top = fields["vz"][now + 1, LAYERS, y, x]
    displacement = fixed("displacement", (y, x), np.zeros((len(axis), len(axis))))
    strains = {"sxx": slope("vx", x, False), "syy": slope("vy", y, False), "szz": slope("vz", z, True)}
    equations = [
        grows("vx", dt / density * (slope("sxx", x, True) + slope("sxy", y, False) + slope("sxz", z, True))),
        grows("vy", dt / density * (slope("sxy", x, False) + slope("syy", y, True) + slope("syz", z, True))),
        grows("vz", face_lightness * (slope("sxz", x, False) + slope("syz", y, False) + slope("szz", z, False))),
        devito.Eq(on_top, on_top + load),
        *(grows(name, in_layer * (lame * sum(strains.values()) + 2 * shear * own)) for name, own in strains.items()),
        grows("sxy", dt * shear * (slope("vx", y, True) + slope("vy", x, True))),
        grows("sxz", inner_face * (slope("vx", z, False) + slope("vz", x, True))),
        grows("syz", inner_face * (slope("vy", z, False) + slope("vz", y, True))),
        devito.Eq(displacement, displacement + dt * on_top),
    ]
    return devito.Operator(equations), displacement


def main() -> None:
    devito.configuration["log-level"] = "ERROR"
    task = json.load(sys.stdin)
    axis = np.arange(-task["size"] / 2, task["size"] / 2 + SPACING / 2, SPACING)
    fastest = task["speeds"][0] * np.hypot(np.sqrt(2) * abs(STENCIL).sum() / SPACING, LAYERS / task["thickness"])
    substeps = int(np.ceil(task["step"] * fastest / 0.995))
    dt = task["step"] / substeps
    signal = np.interp(dt * np.arange(task["steps"] * substeps + 1), *task["signal"], right=0)
    operator, displacement = build(task, axis, dt, signal)

    along_x, along_y = (sinc_weights(axis, places) for places in np.array(task["points"]).T[:2])
    traces, seconds = [np.zeros(len(along_x))], 0.0
    for first in range(0, task["steps"] * substeps, substeps):
        # Only the compiled loops count, not Devito's Python around them.
        seconds += sum(section.time for section in operator.apply(time_m=first, time_M=first + substeps - 1).values())
        traces.append(np.einsum("py,yx,px->p", along_y, np.array(displacement.data), along_x))
    print(json.dumps({"seconds": seconds, "traces": np.array(traces).tolist(), "version": devito.__version__}))


if __name__ == "__main__":
    main()
