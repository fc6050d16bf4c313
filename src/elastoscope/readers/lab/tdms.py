"""National Instruments' TDMS files, through npTDMS."""

import contextlib
import functools
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastoscope.errors import UserError
from elastoscope.geometry.mesh import Floats
from elastoscope.readers.lab import limits
from elastoscope.readers.lab.channels import Channel, Wanted, recording_of, refuse_spectrum
from elastoscope.readers.lab.clocks import EvenClock
from elastoscope.readers.lab.labels import SECOND, axis_of, known_unit, plain, stated_unit
from elastoscope.readers.lab.recording import Joined, Recording

# The warnings of npTDMS after which all numbers are there and right.
_HARMLESS = ("Error decoding string", "Segment version mismatch", "Unrecognised version number")


@contextlib.contextmanager
def _errors(path: Path) -> Iterator[None]:
    """npTDMS only logs that a file is cut short or that it cannot scale a channel, and raises anything on others."""
    complaints: list[str] = []
    catcher = logging.Handler(logging.WARNING)
    catcher.emit = lambda record: complaints.append(record.getMessage())  # type: ignore[method-assign]
    logging.getLogger("nptdms").addHandler(catcher)
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        complaints.append(str(error))
    finally:
        logging.getLogger("nptdms").removeHandler(catcher)
    if losses := [complaint for complaint in complaints if not complaint.startswith(_HARMLESS)]:
        raise UserError(f"{path}: it is truncated, damaged or no TDMS file ({losses[0][:200]})")


def _label(channel: Any, key: str) -> str:
    """npTDMS replaces a letter that is not in UTF-8. The only one in a unit of ours is µ."""
    label = str(channel.properties.get(key, ""))
    return micro if known_unit(micro := label.replace("\ufffd", "u")) else label


def _is_spectrum(channel: Any) -> bool:
    unit = known_unit(_label(channel, "wf_xunit_string"))
    return unit.kind == "frequency" if unit else axis_of(_label(channel, "wf_xname")) == "f"


def _clock(path: Path, channel: Any) -> EvenClock | None:
    label = _label(channel, "wf_xunit_string")
    unit = stated_unit(label, path) if label.strip() else SECOND
    start, step = (channel.properties.get(key, 0.0) for key in ("wf_start_offset", "wf_increment"))
    are_numbers = all(isinstance(number, float | int) and np.isfinite(number) for number in (start, step))
    # LabVIEW writes a step of 1 s for a plain array.
    if not (unit and unit.kind == "time" and are_numbers and step > 0) or step * unit.factor == 1:
        return None
    return EvenClock(start * unit.factor, step * unit.factor)


def _clocks(path: Path, channels: list[Any]) -> list[EvenClock | None]:
    """Channels whose time stamps lie within one record were taken together. Others had a trigger each."""
    clocks = [_clock(path, channel) for channel in channels]
    stamps = [channel.properties.get("wf_start_time") for channel in channels]
    if not (clocks[0] and all(isinstance(stamp, np.datetime64) for stamp in stamps)):
        return clocks
    delays = (np.array(stamps) - min(stamps)) / np.timedelta64(1, "s")
    if delays.max() >= clocks[0].step * len(channels[0]):
        return clocks
    return [clock and replace(clock, start=clock.start + delay) for clock, delay in zip(clocks, delays, strict=True)]


def read_tdms(path: Path, wanted: Wanted) -> Recording:
    """The channels of one group, which the option `array` names where there are several."""
    from nptdms import TdmsFile

    with _errors(path):
        # An open file, so that no index beside it is trusted.
        file = TdmsFile.open(path.open("rb"))
        groups = {
            g.name: members
            for g in file.groups()
            if (members := [c for c in g.channels() if len(c) and c.dtype.kind in "fiu"])
        }
    name = wanted.scan.array or (next(iter(groups)) if len(groups) == 1 else "")
    if not (by_name := {plain(key): channels for key, channels in groups.items()}.get(plain(name), [])):
        raise UserError(f"{path}: name one of its groups with the option array: {', '.join(groups) or 'it has none'}")
    limits.check_shape(path, (len(by_name), max(map(len, by_name))))
    channels = [
        Channel(n, plain(c.name), stated_unit(_label(c, "unit_string"), path), clock=clock)
        for n, (c, clock) in enumerate(zip(by_name, _clocks(path, by_name), strict=True), 1)
    ]

    def read(channel: Channel) -> Floats:
        with _errors(path):
            return np.asarray(by_name[channel.number - 1][:], dtype=float)

    def joined(chosen: list[Channel]) -> tuple[Any, str]:
        stored = [by_name[channel.number - 1] for channel in chosen]
        if any(map(_is_spectrum, stored)):
            refuse_spectrum(path)
        if len({(len(c), not channel.clock) for c, channel in zip(stored, chosen, strict=True)}) > 1:
            raise UserError(f"{path}: its channels differ in length or clock; choose some with the option channels")
        return Joined([functools.partial(read, channel) for channel in chosen], (len(stored[0]),)), "pt"

    return recording_of(path, channels, wanted, read, joined)
