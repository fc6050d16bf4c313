"""Time `elastoscope map` with its screening, as whole commands from a .npy file.

`--measured` takes the public scan of docs/public-data.md, and compares with the release before the screening and with
a plain wavenumber filter. Without it, scans of the independent solver show how time and memory grow with a scan's size.
"""

import argparse
import csv
import json
import math
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import fft

from elastoscope.mapping.materials import METALS
from elastoscope.mapping.request import UNITS
from elastoscope.screening.screen import screen
from elastoscope.screening.setup import ScreeningSetup
from elastoscope.storage.data_file import DataFile
from harness import ELASTOSCOPE, ROOT, Usage, measure, print_row, scratch_folder
from scans import Defect, Setting, scan, wavefield

FORMER = "b8591e3"
PLATE = ["--spacing", "0.5mm", "0.5mm", "--material", "aluminium", "--thickness", "2mm"]
DEFECTS = (
    Defect("thinned", (52, 47), 10, 0.3),
    Defect("loaded", (225, 95), 6, 1.0),
    Defect("softened", (110, 228), 8, 0.5),
)
PANEL = Setting((632, 632), 0.5, (160, 155), margin=20, spacing=0.72, duration=314, defects=DEFECTS)
EXAMPLE = Setting((56, 48), 1.0, (-11, 8), 22, 0.7, 50, defects=(Defect("thinned", (33, 27), 10, 0.4),))


def mapped(label: str, arguments: list[str], against: Usage | None = None, program: list[str] = ELASTOSCOPE) -> Usage:
    folder = Path(f"out{len(list(Path().glob('out*')))}")
    usage = measure(*program, "map", *arguments, "-o", folder)
    with (folder / "damages.csv").open() as file:
        places = [f"({float(row['x']):.1f}, {float(row['y']):.1f})" for row in csv.DictReader(file)]
    verdict = json.loads((folder / "scan/map/summary.json").read_text())["verdict"]
    ratios = f"{usage.seconds / against.seconds:.3g}, {usage.megabytes / against.megabytes:.2g}" if against else ""
    print_row([label, f"{usage.seconds:.1f}", f"{usage.megabytes:,.0f}", ratios, verdict, ", ".join(places)])
    return usage


def heading() -> None:
    print_row(["Command", "Seconds", "MB", "Time and memory over the first", "Verdict", "Rows (mm)"], heading=True)


def wavenumber_filter(frames: np.ndarray) -> np.ndarray:
    """Kudela, Radzieński and Ostachowicz (2015): the RMS without the strongest 5 % of the mean spectrum."""
    spectra = fft.fft2(frames)
    mean = np.abs(spectra).mean(axis=0)
    spectra *= mean < np.quantile(mean, 0.95)
    return np.sqrt(np.mean(fft.ifft2(spectra).real ** 2, axis=0))


def apart(job: Callable[..., None], *arguments: Path) -> None:
    """In a process of its own, or each later command would start with this one's peak of memory."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(job, *arguments).result()


def write_measured(lines: Path) -> None:
    files = sorted(lines.iterdir(), key=lambda path: int(path.stem.split()[-1]))
    np.save("measured.npy", np.array([np.loadtxt(path) for path in files]))


def on_the_measured_scan(lines: Path) -> None:
    apart(write_measured, lines)
    Path("former").mkdir()
    archive = subprocess.run(["git", "-C", ROOT, "archive", FORMER], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", "former"], input=archive, check=True)
    former = ["env", f"PYTHONPATH={Path('former/src').resolve()}", *ELASTOSCOPE]
    for source in (ROOT / "src", "former/src"):
        subprocess.run([ELASTOSCOPE[0], "-m", "compileall", "-q", source], check=True)
    arguments = ["measured.npy", "--axes", "ytx", "--sample-rate", "5MHz", *PLATE]
    heading()
    first = mapped(f"`map` of {FORMER}", arguments, program=former)
    for _ in range(3):
        mapped("`map --quick`", [*arguments, "--quick"], first)
        mapped("`map`", arguments, first)
    mapped("`map --whole`", [*arguments, "--whole"], first)
    for way in (["--quick"], []):
        mapped(f"`{' '.join(['map', *way])}`, cropped", [*arguments, *way, "--crop", "0", "0", "45mm", "40mm"])

    file = DataFile(Path("out1/imported.h5"), UNITS.model_dump())
    jobs = {
        "The screening": lambda: screen(file, ScreeningSetup(UNITS, METALS["aluminium"].material(UNITS), 2.0)),
        "The wavenumber filter": lambda: wavenumber_filter(file.read(0).reshape(-1, 200, 200)),
    }
    for name, job in jobs.items():
        least = math.inf
        for _ in range(3):
            started = time.perf_counter()
            job()
            least = min(least, time.perf_counter() - started)
        print(f"{name}, from the imported scan, on one core: {least:.2f} s")


def write_panel() -> None:
    frames = wavefield(PANEL)
    np.save("large.npy", scan(PANEL, 1, frames[:502]))
    np.save("small.npy", np.load("large.npy")[:, :200, :200])
    np.save("long.npy", scan(replace(PANEL, points=(500, 500)), 2, frames[:1002]))


def on_growing_scans() -> None:
    apart(write_panel)
    options = ["--axes", "tyx", "--sample-rate", "3.2MHz", *PLATE]
    print(f"The damages lie at {', '.join(str(defect.centre) for defect in DEFECTS)}.\n")
    heading()
    for way in (["--quick"], []):
        name = f"`{' '.join(['map', *way])}`"
        first = mapped(f"{name}, 200 × 200 × 500", ["small.npy", *options, *way])
        mapped(f"{name}, 632 × 632 × 500", ["large.npy", *options, *way], first)
    mapped("`map --quick`, 500 × 500 × 1,000", ["long.npy", *options, "--quick"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, metavar="FOLDER", help="the public scan's rawData")
    parser.add_argument("--example", action="store_true", help="instead, make the scan of the README")
    options = parser.parse_args()
    if options.example:
        np.save(ROOT / "config/map/pitted.npy", np.round(1000 * scan(EXAMPLE, 0)[::2]).astype(np.int16))
    else:
        lines = options.measured and options.measured.resolve()
        with scratch_folder():
            on_the_measured_scan(lines) if lines else on_growing_scans()


if __name__ == "__main__":
    main()
