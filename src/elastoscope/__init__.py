"""Find damage in an elastic structure from measured waves."""

from typing import TYPE_CHECKING, Any

from elastoscope.version import __version__ as __version__

if TYPE_CHECKING:
    from elastoscope.api.dispersion import dispersion_curves
    from elastoscope.api.results import Damage, Result, open_result
    from elastoscope.api.scans import map_scan
    from elastoscope.mechanics.plate.branches import Curve
    from elastoscope.simulator import Simulator

__all__ = ["Curve", "Damage", "Result", "Simulator", "dispersion_curves", "map_scan", "open_result"]

_MODULES = {
    "Curve": "mechanics.plate.branches",
    "Damage": "api.results",
    "Result": "api.results",
    "Simulator": "simulator",
    "dispersion_curves": "api.dispersion",
    "map_scan": "api.scans",
    "open_result": "api.results",
}


def __getattr__(name: str) -> Any:
    """Each is imported when it is first used. Firedrake takes seconds, and most of them do without it."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f"elastoscope.{_MODULES[name]}"), name)
