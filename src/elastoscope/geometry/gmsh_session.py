"""Gmsh's library, started quietly and without the user's settings."""

import contextlib
from collections.abc import Iterator
from typing import Any

from elastoscope.errors import UserError


def has_gmsh() -> bool:
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError):
        return False
    return True


@contextlib.contextmanager
def gmsh_session() -> Iterator[Any]:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise UserError(
            f"structure: holes and stiffeners need gmsh, which does not load ({error}). `elastoscope doctor` says more."
        ) from None
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh
    finally:
        gmsh.finalize()
