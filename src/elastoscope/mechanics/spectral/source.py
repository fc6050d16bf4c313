"""The C text of the kernel for one form."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import resources

import numpy as np
from scipy.sparse.csgraph import connected_components

from elastoscope.mechanics.spectral.form import Form

_ROW_OF_A_SOLID = 4


@dataclass(frozen=True)
class RowLayout:
    """A vector has `lanes` values. A node's shapes fill rows of `row` values, which are `stride` together."""

    dtype: np.dtype
    lanes: int
    row: int
    stride: int

    @classmethod
    def of(cls, form: Form, precision: str, vector_bytes: int) -> "RowLayout":
        dtype = np.dtype(np.float32 if precision == "single" else np.float64)
        lanes = vector_bytes // dtype.itemsize
        row = lanes if form.dimension == 2 else _ROW_OF_A_SOLID
        return cls(dtype, lanes, row, row * math.ceil(form.shapes / row))


def _listed(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


def _groups(form: Form) -> list[np.ndarray]:
    """The sets of shapes that nothing couples."""
    if form.dimension == 3 or form.taper is not None:
        return [np.arange(form.shapes)]
    count, group = connected_components(form.pattern.any(axis=(0, 1, 3)))
    return [np.flatnonzero(group == index) for index in range(count)]


def _shuffles(lanes: int, row: int) -> dict[str, str]:
    """A square of rows is transposed by swapping its off-diagonal blocks, at every size of block."""
    macros: dict[str, str] = {}
    sizes = 2 ** np.arange(row.bit_length() - 1)
    for size in sizes:
        low = np.array([row + place - size if place & size else place for place in range(row)])
        macros |= {f"LOW_{size}": _listed(low), f"HIGH_{size}": _listed(low + size)}
    zipped = np.arange(2 * lanes).reshape(2, -1).T.ravel()
    return macros | {
        "TRANSPOSE": " ".join(f"SWAP_BLOCKS({size}, LOW_{size}, HIGH_{size})" for size in sizes),
        "EVEN_LANES": _listed(range(0, 2 * lanes, 2)),
        "ODD_LANES": _listed(range(1, 2 * lanes, 2)),
        "LOW_HALVES": _listed(zipped[:lanes]),
        "HIGH_HALVES": _listed(zipped[lanes:]),
    }


def _flux(form: Form) -> str:
    """Only the entries that are not zero. Their values come at run time, so one kernel serves all metals."""
    pattern = form.pattern
    places = np.cumsum(pattern).reshape(pattern.shape) - 1
    branches = []
    for (group, members), term in itertools.product(enumerate(_groups(form)), range(form.terms)):
        within_group = np.ix_(np.arange(3), members, np.arange(3), members)
        statements = [
            f"s[{d}][{m}] += C[{places[term][within_group][d, m, e, n]}] * g[{e}][{n}];"
            for d, m, e, n in np.argwhere(pattern[term][within_group])
        ]
        branches.append(f"if (group == {group} && term == {term}) {{ {' '.join(statements)} }}")
    return " ".join(branches)


def _taper_products(form: Form) -> dict[str, str]:
    """The taper's entries follow those of C."""
    entries = list(enumerate(() if form.taper is None else np.argwhere(form.taper), form.pattern.sum()))
    macros = {}
    for matrix, name in enumerate(("ADD_STRETCH", "ADD_TURN")):
        of_term = [(place, row, column) for place, (owner, row, column) in entries if owner == matrix]
        macros[f"{name}(to, from)"] = " ".join(f"to[{m}] += C[{place}] * from[{n}];" for place, m, n in of_term)
        macros[f"{name}_TRANSPOSED(to, from)"] = " ".join(
            f"to[{n}] += C[{place}] * from[{m}];" for place, m, n in of_term
        )
    return macros


def _cubic_macros(form: Form) -> dict[str, object]:
    """Write the macros for H at the folded heights h from g, and for their transpose. T has the values."""
    if not form.cubic:
        return {}
    pattern = form.cubic.folded != 0
    places = np.cumsum(pattern).reshape(pattern.shape) - 1
    forwards, backwards = [], []
    started = set()
    for i, j in np.ndindex(3, 3):
        entries = [
            (f"h[{z}]", f"T[{places[z, i, j, d, m]}]", f"g{d}[{m}]") for z, d, m in np.argwhere(pattern[:, i, j])
        ]
        forwards += ["START", *(f"{h} += {value} * {g};" for h, value, g in entries), f"STORE({i}, {j})"]
        backwards.append(f"LOAD({i}, {j})")
        for h, value, g in entries:
            backwards.append(f"{g} {'+=' if g in started else '='} {value} * {h};")
            started.add(g)
    unused = (f"g{d}[{m}]" for d, m in np.ndindex(3, form.shapes))
    backwards += [f"{g} = (vec){{0}};" for g in unused if g not in started]
    return {"HEIGHTS": len(pattern), "TO_HEIGHTS": " ".join(forwards), "FROM_HEIGHTS": " ".join(backwards)}


def kernel_source(form: Form, layout: RowLayout) -> str:
    single = layout.dtype == np.float32
    groups = _groups(form)
    macros = {
        "DIMENSION": form.dimension,
        "N": len(form.slopes),
        "SHAPES": form.shapes,
        "LANES": layout.lanes,
        "ROW": layout.row,
        "STRIDE": layout.stride,
        "TERMS": form.terms,
        "MODULI": form.pattern.sum(),
        "MAPPED": int(form.mapped),
        "TAPERED": int(form.taper is not None),
        "VISCOUS": int(form.viscous),
        "LARGEST": max(map(len, groups)),
        "EACH_GROUP(work)": " ".join(f"work({group})" for group in range(len(groups))),
        "FLUX": _flux(form),
        **_shuffles(layout.lanes, layout.row),
        **_taper_products(form),
        **_cubic_macros(form),
    }
    slopes = _listed(f"{{{_listed(f'{value:.15e}' for value in line)}}}" for line in form.slopes.round(14))
    files = ["vectors.c", "waveguide.c" if form.dimension == 2 else "solid.c", "steps.c"] + ["cubic.c"] * bool(
        form.cubic
    )
    lines = [
        f"typedef {'float' if single else 'double'} real;",
        f"typedef {'int' if single else 'long long'} whole;",
        *(f"#define {name} {text}" for name, text in macros.items()),
        f"static const real SLOPES[N][N] = {{{slopes}}};",
        f"static const int FIRST[] = {{{_listed(np.cumsum([0, *map(len, groups)]))}}};",
        f"static const int MEMBER[] = {{{_listed(np.concatenate(groups))}}};",
        *(resources.files(__package__).joinpath("c", name).read_text(encoding="utf-8") for name in files),
    ]
    return "\n".join(lines)
