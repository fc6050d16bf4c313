"""Find damage in an elastic structure from measured waves."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from elastoscope.simulator import Simulator as Simulator

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    """Firedrake takes seconds to import, and the inversion library does without it."""
    if name != "Simulator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return import_module("elastoscope.simulator").Simulator
