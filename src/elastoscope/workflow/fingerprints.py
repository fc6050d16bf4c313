"""Name settings and the files that they refer to by their content."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

from elastoscope.errors import UserError
from elastoscope.storage.atomic import read_json, write_json


class Fingerprints:
    """Hashing a large scan takes seconds, so a file's hash is kept for as long as its size and times stay."""

    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._known: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError):
            self._known = read_json(cache)

    def save(self) -> None:
        write_json(self._cache, self._known, keep_if_same=True)

    def of_file(self, path: Path) -> str:
        try:
            if path.is_dir():
                return digest({file.name: self.of_file(file) for file in path.iterdir() if file.is_file()})
            status = path.stat()
            signs = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
            key = str(path.resolve())
            if self._known.get(key, [None])[0] != signs:
                with path.open("rb") as file:
                    self._known[key] = [signs, hashlib.file_digest(file, "sha256").hexdigest()]
        except OSError as error:
            raise UserError(f"{path}: cannot read it: {error.strerror}") from None
        return str(self._known[key][1])

    def of(self, settings: Any, files: dict[str, str]) -> str:
        """`files` maps paths to their hashes. A path that moves with its content changes nothing."""
        return digest(_canonical(settings, files))


def texts_in(value: Any) -> set[str]:
    """The strings among the settings, at any depth."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return set().union(*map(texts_in, value))
    return {value} if isinstance(value, str) else set()


def _canonical(value: Any, files: dict[str, str]) -> Any:
    if isinstance(value, dict):
        # Only the order of the energies means something: it is that of α's rows.
        return {
            key: list(_canonical(item, files).items())
            if key == "energies" and isinstance(item, dict)
            else _canonical(item, files)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_canonical(item, files) for item in value]
    if isinstance(value, float):
        # The last digits depend on the unit that a value was given in.
        return float(f"{value:.12g}") + 0.0
    return files.get(value, value) if isinstance(value, str) else value


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
