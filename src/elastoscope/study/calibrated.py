"""Put fitted constants and waveforms into a study's physics."""

from collections.abc import Mapping
from typing import Any

from elastoscope.errors import UserError
from elastoscope.study.material import Material
from elastoscope.study.physics import Physics
from elastoscope.study.sources import Signal


def _child(parent: Any, part: str) -> Any:
    return parent[int(part)] if isinstance(parent, list | tuple) else parent[part]


def constant_at(material: Material, key: str) -> float:
    """The number at a dotted key, such as `shear_modulus` or `energies.ply.youngs_moduli.0`."""
    value: Any = material.model_dump()
    try:
        for part in key.split("."):
            value = _child(value, part)
    except (LookupError, TypeError, ValueError):
        value = None
    if not isinstance(value, float) or value == 0:
        raise UserError(f"calibrate.material: material.{key} is not a number other than 0 that the study gives")
    return value


def _replaced(parent: Any, parts: list[str], value: float) -> Any:
    if not parts:
        return value
    if isinstance(parent, list | tuple):
        return tuple(
            _replaced(item, parts[1:], value) if index == int(parts[0]) else item for index, item in enumerate(parent)
        )
    if isinstance(parent, dict):
        return parent | {parts[0]: _replaced(parent[parts[0]], parts[1:], value)}
    return parent.model_copy(update={parts[0]: _replaced(getattr(parent, parts[0]), parts[1:], value)})


def calibrated(physics: Physics, found: Mapping[str, Any]) -> Physics:
    for key, value in found.get("material", {}).items():
        physics = _replaced(physics, ["material", *key.split(".")], value)
    if "signals" in found:
        signals = [Signal(shape="samples", samples=samples) for samples in found["signals"]]
        sources = [
            source.model_copy(update={"signal": signal})
            for source, signal in zip(physics.sources, signals, strict=True)
        ]
        physics = physics.with_absorbing_rate().model_copy(update={"sources": sources})
    return physics
