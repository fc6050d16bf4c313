"""Turn a study file into a Study, or into a message that names each wrong key."""

import difflib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from elastoscope.errors import UserError
from elastoscope.study.schema import Study
from elastoscope.study.units import Units
from elastoscope.study.yaml_file import read_yaml

_SHOWN = 10
_PLAIN = {
    "missing": "this is required and missing",
    "model_type": "expected a block of keys",
    "dict_type": "expected a block of keys",
    "tuple_type": "expected a list",
    "list_type": "expected a list",
}


def load_study(path: Path, overrides: Mapping[str, object] | None = None) -> Study:
    raw = _merged(read_yaml(path), overrides or {})
    try:
        units = Units.model_validate(raw.get("units", {}))
    except ValidationError as error:
        raise UserError(f"{path}: {explain(error, Units, 'units.')}") from None
    try:
        return Study.model_validate(raw, context=units)
    except ValidationError as error:
        raise UserError(f"{path}: {explain(error, Study)}") from None


def _merged(raw: Any, overrides: Any) -> Any:
    if not (isinstance(raw, Mapping) and isinstance(overrides, Mapping)):
        return overrides
    return {**raw, **{key: _merged(raw.get(key), value) for key, value in overrides.items()}}


def explain(error: ValidationError, model: type[BaseModel], prefix: str = "") -> str:
    lines = []
    seen = set()
    # A misspelt key also shows up as a missing one; the misspelling is the cause, so it comes first.
    for problem in sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden"):
        where = problem["loc"]
        if problem["type"] == "extra_forbidden":
            cause = "unknown key" + suggestion(str(where[-1]), _keys_at(model, where[:-1]))
        else:
            cause = _PLAIN.get(problem["type"]) or problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        # Each experiment inherits a shared method's mistake.
        inherited = (where[2:], cause) if where[:1] == ("experiments",) and where[2:3] == ("methods",) else None
        if inherited not in seen:
            key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in where if part != "[key]")
            lines.append(f"{prefix}{key[1:].replace('.scan', '')}: {cause}" if key else cause)
        seen.add((where, cause))
    if len(lines) > _SHOWN:
        lines[_SHOWN:] = [f"and {len(lines) - _SHOWN} more"]
    return lines[0] if len(lines) == 1 else "".join(f"\n  {line}" for line in lines)


def suggestion(word: str, known: list[str]) -> str:
    if near := difflib.get_close_matches(word.lower(), known, n=1):
        return f"; did you mean {near[0]!r}?"
    return f"; known are {', '.join(known)}" if known else ""


def _keys_at(model: type[BaseModel], where: tuple[int | str, ...]) -> list[str]:
    parts = list(where)
    while parts:
        annotation = model.model_fields[str(parts.pop(0))].annotation
        while not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
            origin = typing.get_origin(annotation)
            arguments = typing.get_args(annotation)
            if origin in (list, dict):
                parts.pop(0)
            annotation = arguments[1 if origin is dict else 0]
        model = annotation
    return list(model.model_fields)
