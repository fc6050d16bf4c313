"""A window as a chain of attempts, each of which seeks one field."""

from dataclasses import replace

from elastoscope.criteria.screening import INDICATION
from elastoscope.screening.windows import Window
from elastoscope.storage.screening_file import Screening
from elastoscope.study.physics import FieldKind
from elastoscope.study.screening import Turn
from elastoscope.verdict.screened_rows import likely_fields


def in_turns(window: Window, screening: Screening, turns: dict[FieldKind, Turn]) -> Window:
    """The window with the likeliest of these fields alone, and the others as its fallbacks."""
    if not turns:
        return window
    if screening.is_corroded and "thickness" in turns:
        return _seeking(window, ["thickness"], turns["thickness"])
    held = [
        indication
        for indication in screening.indications
        if window.place.box.holds(indication.position) and not indication.feature
    ]
    order = likely_fields(held[0] if held else None, list(turns))
    attempts = [_seeking(window, [field], turns[field]) for field in order]
    # To call a place sound, the inversion must have been free to find a soft and a heavy damage alike.
    # In a thick wall, a loss from the back passes for neither.
    needed = ("stiffness", "density") if screening.has_wall_map else ("stiffness", "density", "thickness")
    together = [field for field in turns if field in needed]
    if together[1:] and not any(indication.significance >= INDICATION.clear for indication in held):
        attempts.insert(0, _seeking(window, together, Turn()))
    return replace(attempts[0], fallbacks=tuple(attempts[1:]))


def _seeking(window: Window, fields: list[FieldKind], turn: Turn) -> Window:
    study = window.study
    ((name, experiment),) = study.experiments.items()
    keys = {"start": None} | turn.model_dump(exclude={"spacing"}, exclude_none=True)
    methods = {
        label: method.model_copy(
            update=keys | {"stages": [stage.model_copy(update={"fields": []}) for stage in method.stages]}
        )
        for label, method in experiment.methods.items()
    }
    unknown: dict[str, object] = {"fields": fields, "spacing": turn.spacing or study.unknown.spacing}
    if "stiffness" not in fields:
        unknown["energies"] = []
    changes = {
        "unknown": study.unknown.model_copy(update=unknown),
        "experiments": {name: experiment.model_copy(update={"methods": methods})},
    }
    return Window(study.model_copy(update=changes), window.place)
