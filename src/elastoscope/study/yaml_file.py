"""Read YAML as people save it, and refuse what would exhaust the reader."""

import re
from pathlib import Path
from typing import Any

import yaml

from elastoscope.encoding import Document, marked_encoding
from elastoscope.errors import UserError

MAX_BYTES = 1_000_000
MAX_DEPTH = 30
MAX_VALUES = 200_000


class _Loader(yaml.SafeLoader):
    """The scalars of YAML 1.2: `1e-3` is a number, `010` is ten, and `no`, `1:30` and dates are text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and not key.tag.endswith(":merge"):
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,30}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+\.?[0-9]*)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_yaml(path: Path) -> Document:
    text = _read_text(path)
    try:
        _check_depth(text)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            raise ValueError("the file is empty")
        _check_nodes(root)
        content = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UserError(f"{path}{line}: this is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, TypeError) as error:
        raise UserError(f"{path}: {error}") from None
    if not isinstance(content, dict):
        raise UserError(f"{path}: a study is a mapping of keys such as 'structure' and 'material'")
    return content


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot read the study: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise UserError(f"{path}: the file is too large for a study (more than {MAX_BYTES // 10**6} MB)")
    try:
        return raw.decode(marked_encoding(raw) or "utf-8").replace("\u00a0", " ")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}, line {line}: the encoding is not UTF-8 or UTF-16; save the file as UTF-8") from None


def _check_depth(text: str) -> None:
    """The parser's events come without recursion; building the nodes from them does not."""
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise ValueError(f"the file is nested too deeply (more than {MAX_DEPTH} levels)")


def _check_nodes(root: yaml.Node) -> None:
    """Walk the document with its aliases expanded."""
    pending: list[tuple[yaml.Node, tuple[str, ...]]] = [(root, ())]
    count = 0
    while pending:
        node, where = pending.pop()
        if len(where) > MAX_DEPTH:
            raise ValueError(f"{where[0]}: nested too deeply; does an alias contain itself?")
        if isinstance(node, yaml.ScalarNode):
            continue
        count += len(node.value)
        if count > MAX_VALUES:
            raise ValueError(f"the file is too large: with its aliases expanded it has over {MAX_VALUES} values")
        if isinstance(node, yaml.SequenceNode):
            pending += [(item, (*where, str(index))) for index, item in enumerate(node.value)]
            continue
        lines: dict[str, int] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise ValueError(f"line {line}: a key must be plain text")
            if key.value in lines:
                name = ".".join((*where, key.value))
                raise ValueError(f"{name}: duplicate key, on lines {lines[key.value]} and {line}")
            lines[key.value] = line
            pending.append((value, (*where, key.value)))
