"""Which figures a study has. The Snakefile asks this without importing Matplotlib."""

from collections.abc import Iterable

_FOR_EACH_EXPERIMENT = ("setup", "reconstruction", "residuals", "cost")


def figure_names(experiments: Iterable[str]) -> dict[str, tuple[str, str | None]]:
    """Return the kind of figure and its experiment, for each file's stem."""
    names: dict[str, tuple[str, str | None]] = {kind: (kind, None) for kind in ("cone_and_stripe", "table")}
    return names | {f"{name}_{kind}": (kind, name) for name in experiments for kind in _FOR_EACH_EXPERIMENT}
