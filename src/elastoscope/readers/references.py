"""The files that an input pulls in."""

import ast
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import h5py

from elastoscope.storage.hdf5 import open_to_read

_ABAQUS = re.compile(rb'(?im)^\*[^*\n][^\n]*?,\s*input\s*=\s*(?:"([^"\n]+)"|([^,\r\n]+))')
_NASTRAN = re.compile(rb"""(?im)^\s*include\s+['"]?([^'"\r\n]+)""")
_XDMF = re.compile(rb'>\s*([^<>:\s][^<>:]*):/[^<>]*</DataItem|href="([^"]+)"')
_PATTERNS = {".inp": _ABAQUS, ".bdf": _NASTRAN, ".nas": _NASTRAN, ".fem": _NASTRAN, ".xdmf": _XDMF, ".xmf": _XDMF}
_COMPANIONS = {".node": ".ele", ".ele": ".node"}


def pulled_in(path: Path) -> list[Path]:
    """All that exist, however deeply. A name counts both beside the file that holds it and in the working folder."""
    found = {path.resolve(): path}
    pending = [path]
    pattern = _PATTERNS.get(path.suffix.lower())
    while pending:
        file = pending.pop()
        with contextlib.suppress(OSError, SyntaxError, ValueError, RuntimeError, KeyError):
            for name in _names_in(file, pattern):
                for candidate in (file.parent / name, path.parent / name, Path(name)):
                    if candidate.is_file() and candidate.resolve() not in found:
                        found[candidate.resolve()] = candidate
                        pending.append(candidate)
    return list(found.values())[1:]


def _names_in(file: Path, pattern: re.Pattern[bytes] | None) -> Iterator[str]:
    if not file.is_file():
        return
    if h5py.is_hdf5(file):
        yield from _linked(file)
    elif pattern:
        for match in pattern.finditer(file.read_bytes()):
            yield next(filter(None, match.groups())).decode(errors="surrogateescape").strip()
    elif file.suffix == ".py":
        yield from _imported(file)
    elif companion := _COMPANIONS.get(file.suffix):
        yield file.with_suffix(companion).name


def _linked(path: Path) -> list[str]:
    """External links, the sources of virtual datasets, and raw files that hold a dataset's values."""
    names: list[str] = []

    def visit(name: str, link: object) -> None:
        if isinstance(link, h5py.ExternalLink):
            names.append(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(item := file[name], h5py.Dataset):
            names.extend(source.file_name for source in (item.virtual_sources() if item.is_virtual else ()))
            names.extend(str(part[0]) for part in item.external or ())

    with open_to_read(path) as file:
        file.visititems_links(visit)
    return names


def _imported(path: Path) -> Iterator[str]:
    """A script's own modules, and the files that it names."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        modules = []
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            modules = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and re.fullmatch(r".{1,200}\.\w+", node.value)
        ):
            yield node.value
        for module in modules:
            yield from (module.replace(".", "/") + ending for ending in (".py", "/__init__.py"))
