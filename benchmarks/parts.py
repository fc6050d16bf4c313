"""Map drawn parts with edges, holes, ribs, cracks and thick walls, and count the lists that are right."""

import argparse
import math
import os
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from detection import ALLOYS, WAYS, Case, Outcome, add_ways, draw_plate, run
from harness import print_row, scratch_folder
from scans import Defect, Setting, Shaping

GROUPS = ("edge", "edge and pit", "rivets", "cracked rivet", "unnamed rivets", "crack", "rib and pit", "unnamed rib")
THICK = "thick wall"
# What counts as right: a place in mm, a length as a share, an angle in degrees, and a wall as a share of the given one.
PLACE, LENGTH, ANGLE, WALL = 2.0, 0.25, 10.0, 0.05
# In the solver's cells: the least width of a slanted cut that parts them.
_CUT = 1.5
_SKIN = 1 / 3


@dataclass(frozen=True)
class Expected:
    kind: str
    centre: tuple[float, float]
    length: float | None = None
    angle: float | None = None
    wall: float | None = None


@dataclass(frozen=True)
class Part:
    group: str
    case: Case
    options: tuple[str, ...] = ()
    rows: tuple[Expected, ...] = ()


def _pair(place: complex) -> tuple[float, float]:
    return float(place.real), float(place.imag)


def _piece(kind: str, start: complex, end: complex, width: float = 0.0, skin: float = 1.0) -> Shaping:
    return Shaping(kind, (_pair(start), _pair(end)), width, skin)


def _option(name: str, *lengths: float) -> tuple[str, ...]:
    return f"--{name}", *(f"{own:.2f}mm" for own in lengths)


def _degrees(direction: complex) -> float:
    return math.degrees(np.angle(direction)) % 180


class _Drawing:
    """Places are x + iy."""

    def __init__(self, seed: int, group: str) -> None:
        self.random, self.group = np.random.default_rng([seed, 4]), group
        self.case = draw_plate(seed, wavelengths=(7, 8.5))
        setting = self.case.setting
        self.case = replace(self.case, setting=replace(setting, duration=setting.duration + 3 / setting.frequency))
        self.wavelength = self.case.wavelength
        self.middle = complex(*(np.array(setting.points) - 1)) * setting.pitch / 2
        self.downstream = np.exp(1j * np.angle(self.middle - complex(*setting.source)))

    def turn(self, most: float = math.pi) -> complex:
        return complex(np.exp(1j * self.random.uniform(-most, most)))

    def waves(self, least: float, most: float) -> float:
        return self.wavelength * self.random.uniform(least, most)

    def part(self, options: tuple[str, ...] = (), rows: tuple[Expected, ...] = (), **changes: object) -> Part:
        return Part(self.group, replace(self.case, setting=replace(self.case.setting, **changes)), options, rows)

    def edge(self) -> Part:
        """The wave meets it at up to 60°. The pit's rim is a wavelength from it."""
        outwards = self.downstream * self.turn(math.pi / 3)
        foot = self.middle + outwards * self.waves(1.6, 2.6)
        shapings = (_piece("edge", foot, foot + 1j * outwards),)
        if self.group == "edge":
            return self.part(shapings=shapings)
        diameter = self.waves(0.8, 1.2)
        centre = _pair(foot + outwards * (1j * self.waves(-1, 1) - self.wavelength - diameter / 2))
        pit = Defect("thinned", centre, diameter, 0.4)
        return self.part(rows=(Expected("pit", centre),), shapings=shapings, defects=(pit,))

    def rivets(self) -> Part:
        """Each is named up to a millimetre off."""
        diameter, step, first = self.waves(0.5, 0.9), self.turn() * self.waves(2, 2.5), self.turn() * self.waves(0, 0.5)
        centres = [self.middle + first + number * step for number in (-1, 0, 1)]
        shapings = tuple(_piece("hole", own, own, diameter) for own in centres)
        if self.group == "unnamed rivets":
            return self.part(rows=tuple(Expected("hole", _pair(own)) for own in centres), shapings=shapings)
        named = (_option("hole", *_pair(own + self.turn() * self.random.random()), diameter) for own in centres)
        options = tuple(word for own in named for word in own)
        if self.group == "rivets":
            return self.part(options, shapings=shapings)
        centre, direction, length = centres[self.random.integers(3)], self.turn(), self.waves(0.5, 1)
        cut = _piece("crack", centre, centre + direction * (diameter / 2 + length), _CUT * self.case.setting.spacing)
        row = Expected("crack", _pair(centre + direction * (diameter + length) / 2), length, _degrees(direction))
        return self.part(options, (row,), shapings=(*shapings, cut))

    def crack(self) -> Part:
        centre, half = self.middle + self.turn() * self.waves(0, 1.8), self.turn() * self.waves(0.4, 1.2)
        cut = _piece("crack", centre - half, centre + half, _CUT * self.case.setting.spacing)
        return self.part(rows=(Expected("crack", _pair(centre), 2 * abs(half), _degrees(half)),), shapings=(cut,))

    def rib(self) -> Part:
        """It is twice as high as the skin. One that is excluded runs along x or y."""
        setting = self.case.setting
        is_named = self.group == "rib and pit"
        along = (1, 1j)[self.random.integers(2)] if is_named else self.turn()
        centre, width = self.middle + 1j * along * self.waves(-1, 0), self.waves(0.3, 0.4)
        far = along * 10 * self.wavelength
        changes = {
            "shapings": (_piece("rib", centre - far, centre + far, width, _SKIN),),
            "thickness": setting.thickness / _SKIN,
            "layers": 24,
        }
        self.case = replace(self.case, thickness=setting.thickness)
        if not is_named:
            return self.part(rows=(Expected("line", _pair(centre), angle=_degrees(along)),), **changes)
        place = _pair(centre + along * (1j * self.waves(1.8, 2.3) + self.waves(-1.5, 1.5)))
        pit = Defect("thinned", place, self.waves(1, 1.3), 1 - _SKIN * 5 / 8)
        corners = np.sort([_pair(centre - far - 1j * along * width), _pair(centre + far + 1j * along * width)], axis=0)
        return self.part(_option("exclude", *corners.ravel()), (Expected("pit", place),), defects=(pit,), **changes)

    def thick(self) -> Part:
        """6 to 12 mm of steel, at 1.25 to 1.6 times A1's cut-off."""
        thickness = float(self.random.choice([6, 8, 10, 12]))
        density, fast, slow = ALLOYS["steel"]
        frequency = self.random.uniform(1.25, 1.6) * slow / (2 * thickness)
        wavelength = 0.85 * slow / frequency
        pitch = float(f"{wavelength / 9:.2g}")
        middle = 32 * pitch * (1 + 1j)
        centre = _pair(middle + self.turn() * wavelength * self.random.random())
        loss = self.random.integers(4, 7) / 16
        pit = Defect("thinned", centre, wavelength * self.random.uniform(1.4, 2), loss)
        source = _pair(middle + self.turn() * 5.4 * wavelength)
        setting = Setting((65, 65), pitch, source, 3 * wavelength, wavelength / 13, 18 / frequency, thickness, density)
        setting = replace(setting, speeds=(fast, slow), frequency=frequency, layers=16, defects=(pit,))
        row = Expected("pit", centre, wall=thickness * (1 - loss))
        return Part(self.group, Case(self.case.seed, "steel", wavelength, setting), ("--find", "thickness"), (row,))


def draw_part(seed: int, group: str) -> Part:
    drawing = _Drawing(seed, group)
    ways = {"edge": drawing.edge, "rivet": drawing.rivets, "rib": drawing.rib, "thick": drawing.thick}
    return next((way for word, way in ways.items() if word in group), drawing.crack)()


def _matches(row: dict[str, str], expected: Expected, case: Case) -> bool:
    offset = complex(float(row["x"]), float(row["y"])) - complex(*expected.centre)
    if expected.kind == "line":
        offset = (offset * np.exp(-1j * math.radians(expected.angle))).imag
    is_pit = expected.kind == "pit" and row["kind"] in ("thinning", "unknown")
    if not (is_pit or row["kind"] == expected.kind) or abs(offset) > PLACE:
        return False
    if expected.length and abs(float(row["length"]) / expected.length - 1) > LENGTH:
        return False
    if expected.angle and abs((float(row["angle"]) - expected.angle + 90) % 180 - 90) > ANGLE:
        return False
    if not expected.wall or row["found_by"] == "screening":
        return True
    return abs(float(row["remaining_thickness"] or "inf") - expected.wall) <= WALL * case.setting.thickness


def judged(part: Part, outcome: Outcome) -> str:
    if not outcome.rows:
        return "right" if outcome.verdict == "sound" and not part.rows else outcome.verdict
    found = [any(_matches(row, own, part.case) for row in outcome.rows) for own in part.rows]
    return "other rows" if len(outcome.rows) != len(part.rows) else "right" if all(found) else "beyond a limit"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=25000)
    parser.add_argument("--count", type=int, default=12, help="for each group")
    parser.add_argument("--groups", nargs="+", choices=[*GROUPS, THICK], default=[*GROUPS, THICK])
    add_ways(parser)
    options = parser.parse_args()
    seeds = {group: options.first_seed + 100 * number for number, group in enumerate([*GROUPS, THICK])}
    parts = [draw_part(seeds[group] + number, group) for group in options.groups for number in range(options.count)]
    words = ["right", "beyond a limit", "other rows", "inconclusive", "sound", "refused"]
    with scratch_folder(), ThreadPoolExecutor(os.cpu_count()) as pool:
        for way in options.ways:
            outcomes = pool.map(lambda part, way=way: run(part.case, *WAYS[way], *part.options), parts)
            counts = defaultdict(list)
            print(f"\n{way}\n")
            for part, outcome in zip(parts, outcomes, strict=True):
                counts[part.group].append(word := judged(part, outcome))
                if word != "right":
                    names = ("kind", "x", "y", "length", "angle", "remaining_thickness")
                    print(part.case.seed, word, part.rows, [[row[name] for name in names] for row in outcome.rows])
            print_row(["Part", "Count", *words], heading=True)
            for group, own in counts.items():
                print_row([group, len(own), *(own.count(word) for word in words)])


if __name__ == "__main__":
    main()
