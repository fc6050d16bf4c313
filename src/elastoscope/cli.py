"""The command line. A command's module is imported only when it runs, so the light ones start fast."""

import argparse
import atexit
import gc
import importlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError
from elastoscope.version import __version__

# For each rule, its module in elastoscope.steps and its options beside --results.
_STEPS: dict[str, tuple[str, dict[str, type]]] = {
    "mesh": ("mesh", {}),
    "simulate": ("simulation", {"experiment": str, "role": str, "shot": int}),
    "convert": ("preparation", {"experiment": str, "role": str}),
    "prepare": ("preparation", {"experiment": str, "role": str}),
    "calibrate": ("simulation", {"experiment": str}),
    "dispersion": ("dispersion", {"experiment": str}),
    "transducers": ("transducers", {"experiment": str}),
    "fundamental": ("fundamental", {"experiment": str}),
    "prefit": ("prefit", {"experiment": str}),
    "data": ("data", {"experiment": str}),
    "window": ("window", {"experiment": str}),
    "start": ("start", {"run": str}),
    "gradient": ("gradient", {"run": str, "iteration": int, "shots": str, "minutes": float}),
    "update": ("runs", {"run": str, "iteration": int}),
    "handover": ("result", {"run": str}),
    "result": ("result", {"run": str}),
    "join": ("join", {"run": str}),
    "sensitivity": ("sensitivity", {"experiment": str}),
    "replay": ("replay", {"run": str}),
    "export": ("export", {"run": str}),
    "trial": ("trial", {}),
    "figures": ("presentation", {}),
    "report": ("presentation", {}),
}
_SCAN_OPTIONS: dict[str, tuple[Any, str]] = {
    "array": (
        "NAME",
        "the measured array, sheet, TDMS group or segment, where the file holds several; in a folder, 'C2*'",
    ),
    "channels": (["CHANNEL"], "the columns, variables or records that are sensors: names, 'CH*', numbers or 2-9"),
    "skip": (["CHANNEL"], "those to leave out"),
    "dtype": ("TYPE", "raw binary: int16, uint8, float32 and so on, with `be` after it for big-endian"),
    "shape": (["LENGTH"], "raw binary: the lengths, with the last running fastest; one may be -1"),
    "offset": ("BYTES", "raw binary: the size of the header"),
    "axes": (
        "AXES",
        "the array's axes in order, of t, p (points), x, y and c (3 components): tp, xyt; "
        "in a folder, the files follow each other along the first",
    ),
    "quantity": ("QUANTITY", "displacement, velocity or acceleration; voltage for a network of piezos"),
    "unit": ("UNIT", "what a value of 1 stands for: mm/s, '2.5 nm'; or a volt: '5 mm/s/V'"),
    "direction": (("X", "Y", "Z"), "the measured direction: 0 0 1"),
    "time": ("WHERE", "the times: NAME, FILE or FILE:NAME of an array, or the heading or number of a column"),
    "time-unit": ("UNIT", "the unit of the times: us"),
    "sample-rate": ("RATE", "for a file without times, or with rounded ones: '2.56 MHz'"),
    "trigger": ("TIME", "the time on the file's clock that is t = 0 in the model (default 0)"),
    "points": (
        "WHERE",
        "the positions: NAME, FILE or FILE:NAME of an array, or a table with the columns name, x, y, z",
    ),
    "pairs": ("WHERE", "a network in one file: NAME, FILE or FILE:NAME of each trace's sender and receiver"),
    "length-unit": ("UNIT", "the unit of the positions: mm"),
    "spacing": (("DX", "DY"), "a grid's steps, which may be negative: '2 mm' '2 mm'"),
    "lines": ("WAY", "to-and-fro, if every other line of a folder was scanned backwards; or one-way"),
    "origin": (
        ("X", "Y"),
        "where a grid's first point, or the zero of the positions, lies in the model: '-50 mm' '-50 mm'",
    ),
    "z": ("Z", "the height of the measured surface in the model: '1 mm'"),
    "decimal": ("MARK", "the decimal mark of text, . or , where it is in doubt"),
}


def _add_scan_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what the file does not say (bare numbers are in SI)")
    for name, (shown, meaning) in _SCAN_OPTIONS.items():
        if isinstance(shown, list):
            group.add_argument(f"--{name}", metavar=shown[0], nargs="+", help=meaning)
        else:
            count = len(shown) if isinstance(shown, tuple) else None
            group.add_argument(f"--{name}", metavar=shown, nargs=count, help=meaning)


def _add_map_options(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A scan needs only its axes, spacing and clock. It is taken as a normal velocity on top, in any unit, with its "
        "first point at (0, 0). The same command carries on after a crash."
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="one file, or folder of scan lines, for each source")
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", type=Path, required=True, help="for study.yaml and the results"
    )
    parser.add_argument(
        "--material",
        metavar="NAME_OR_FILE",
        help="aluminium, steel, stainless-steel, titanium, copper, brass, magnesium, nickel, inconel, or a YAML file "
        "with the `material` block of a metal, a laminate or a stack. Without it, --quick learns the plate",
    )
    parser.add_argument("--thickness", metavar="LENGTH", help="the plate's: '2 mm'")
    parser.add_argument(
        "--find",
        nargs="+",
        metavar="FIELD",
        help="of stiffness, density, thickness and delamination (default: the one that explains each damage, or with "
        "--whole the first two, and the thickness if a place looks thin); or nonlinearity, from the second harmonic",
    )
    parser.add_argument("--diameter", metavar="LENGTH", help="the outer one of a pipe, with x along it and y round it")
    parser.add_argument("--band", nargs=2, metavar=("LOW", "HIGH"), help="the frequencies to use: '200 kHz' '400 kHz'")
    parser.add_argument("--crop", nargs=4, metavar=("X0", "Y0", "X1", "Y1"), help="the corners of the area to map")
    parser.add_argument(
        "--exclude",
        nargs=4,
        action="append",
        metavar=("X0", "Y0", "X1", "Y1"),
        help="the corners of an area that is not to be judged, such as a rib; may be repeated",
    )
    parser.add_argument(
        "--hole",
        nargs=3,
        action="append",
        metavar=("X", "Y", "DIAMETER"),
        help="a hole that belongs there, to within a millimetre; may be repeated",
    )
    depth = parser.add_mutually_exclusive_group()
    depth.add_argument("--quick", action="store_true", help="the screening alone (default: then invert what it shows)")
    depth.add_argument("--whole", action="store_true", help="invert the whole scan, which takes minutes")
    parser.add_argument("--cores", type=int, help="how many to use (default: all here, and one rank on a cluster)")
    parser.add_argument("--profile", help="Snakemake's profile, such as slurm")
    _add_scan_options(parser)
    images = parser.add_argument_group("steady-state scans")
    images.add_argument(
        "--frequency",
        nargs="+",
        action="extend",
        metavar="F",
        help="the file is a complex image at this frequency, so --axes has no t; for several, give a file for each, "
        "or the axis f, or a UFF file of spectra",
    )
    images.add_argument("--phase", metavar="WHERE", help="NAME, FILE or FILE:NAME of the phases, beside the magnitudes")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="elastoscope",
        description="Find damage in an elastic structure from measured waves.",
        epilog="To begin: elastoscope map --help; or elastoscope init study.yaml, then elastoscope run study.yaml",
    )
    parser.add_argument("--version", action="version", version=f"elastoscope {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, function: str, meaning: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=meaning, description=f"{meaning[0].upper()}{meaning[1:]}.")
        added.set_defaults(function=function)
        # argparse would take -40mm and -4e-2 for options.
        added._negative_number_matcher = re.compile(r"-\.?\d")
        return added

    _add_map_options(
        command("map", "commands.mapping:map_command", "map the damage in an area scan of a plate or a pipe")
    )
    init = command("init", "commands.studies:init_command", "write a commented study from an example")
    init.add_argument(
        "study", nargs="?", type=Path, default=Path("study.yaml"), help="the file to write (default study.yaml)"
    )
    init.add_argument("--example", default="quickstart", help="the example to start from (default quickstart)")
    init.add_argument("--list", dest="list_examples", action="store_true", help="list the examples")
    check = command("check", "commands.studies:check_command", "validate a study; print its size, resolution and cost")
    check.add_argument("study", type=Path)
    run = command("run", "workflow.launch:launch", "run a study, or carry on where it was interrupted")
    run.add_argument("study", type=Path)
    run.add_argument(
        "arguments", nargs=argparse.REMAINDER, help="for Snakemake, such as --cores 4, -n or --profile slurm"
    )
    submit = command("submit", "workflow.slurm.controller:submit_command", "run a study from a job of its own on SLURM")
    submit.add_argument("study", type=Path)
    submit.add_argument("arguments", nargs=argparse.REMAINDER, help="for Snakemake, such as --jobs 8")
    for reader in (
        command("status", "workflow.status:status_command", "show where each run stands, also while it runs"),
        command("plot", "commands.plotting:plot_command", "draw a finished study's figures and report again"),
    ):
        reader.add_argument(
            "target", nargs="?", type=Path, help="a study or its results folder (default: all below ./results)"
        )
    inspect = command(
        "inspect", "commands.measurements:inspect_command", "say what a measurement file holds, and draw it"
    )
    inspect.add_argument(
        "file", help="HDF5, MATLAB, NumPy, UFF 58, LVM, TDMS, a table, .xlsx, raw binary, or a folder of scan lines"
    )
    inspect.add_argument("-o", "--output", type=Path, help="the picture (default FILE.inspect.png in this folder)")
    inspect.add_argument("--baseline", type=Path, help="a network's imported baseline, for delay-and-sum")
    inspect.add_argument("--drive", metavar="TIME", help="with it, how long the drive lasts from t = 0: '30 us'")
    _add_scan_options(inspect)
    curves = command("dispersion", "commands.dispersion:dispersion_command", "draw a plate's phase and group speeds")
    curves.add_argument("--material", metavar="NAME_OR_FILE", required=True, help="as for map")
    curves.add_argument("--thickness", metavar="LENGTH", required=True, help="the plate's: '2 mm'")
    curves.add_argument("--up-to", metavar="FREQUENCY", required=True, help="the highest frequency: '2 MHz'")
    curves.add_argument("--angle", metavar="DEGREES", default=0, help="the waves' direction from x (default 0)")
    curves.add_argument("-o", "--output", type=Path, default=Path("dispersion.png"), help="a picture, or a .csv table")
    convert = command(
        "import", "commands.measurements:import_command", "convert a lab's files for a study's data or baseline"
    )
    convert.add_argument("files", nargs="+", help="one file, or folder of scan lines, for each source")
    convert.add_argument("-o", "--output", type=Path, required=True, help="the HDF5 file to write")
    convert.add_argument("--force", action="store_true", help="replace the output if it exists")
    _add_scan_options(convert)
    doctor = command("doctor", "commands.doctor:doctor_command", "check this installation, and say what it can do")
    doctor.add_argument(
        "study", nargs="?", type=Path, help="also submit a short job with its settings, to check the nodes"
    )
    command("schema", "commands.studies:schema_command", "print the JSON Schema of a study, for editors")

    steps = commands.add_parser("step", help="one rule of the workflow (internal)").add_subparsers(required=True)
    for name, (module, options) in _STEPS.items():
        step = steps.add_parser(name)
        step.set_defaults(function=f"steps.{module}:{name}_step")
        for option, kind in {"results": Path, **options}.items():
            step.add_argument(f"--{option}", type=kind, required=True)
        if name == "update":
            step.add_argument("solves", nargs="+", type=Path)
    return parser


def _load(name: str) -> Callable[..., None]:
    """A command's or a step's function."""
    module, function = name.split(":")
    is_hurried = module.startswith("steps.") or function == "map_command"
    # These have a process of their own, and their imports last as long. Searching those for garbage costs a second.
    if is_hurried:
        gc.disable()
        atexit.register(gc.freeze)
    try:
        loaded: Callable[..., None] = getattr(importlib.import_module(f"elastoscope.{module}"), function)
    except ModuleNotFoundError as error:
        if error.name != "fcntl":
            raise
        raise UserError("this command needs Linux or macOS; on Windows, run it in WSL") from None
    if is_hurried:
        gc.freeze()
        gc.enable()
    return loaded


def main(words: list[str] | None = None) -> int:
    arguments = vars(_parser().parse_args(words))
    # This must be set before NumPy loads. More threads round differently, and a fit would then end elsewhere.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        _load(arguments.pop("function"))(**arguments)
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: out of memory; give the job more, or lower solver.tape_memory_mb", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
