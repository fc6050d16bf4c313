"""Tell a study that `map` wrote from one that the user has edited."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path

_HEADER = "# Written by `elastoscope map` for the request {request}; checksum {checksum}\n"
_HEADER_PATTERN = re.compile(r"(?m)^# Written by `elastoscope map` for the request (\w+); checksum (\w+)\r?\n")


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:12]


def signed(body: str, request: str) -> str:
    return _HEADER.format(request=request, checksum=_checksum(body)) + body


@dataclass(frozen=True)
class Provenance:
    """What a folder's study.yaml is."""

    request: str | None = None
    """The fingerprint of the request that it was written for, if it says."""
    edited: bool = False
    body: str = ""

    @classmethod
    def of(cls, path: Path) -> "Provenance":
        if not path.exists():
            return cls()
        text = path.read_bytes().decode(errors="replace")
        if not (header := _HEADER_PATTERN.search(text)):
            return cls(None, edited=True)
        body = text[header.end() :]
        return cls(header[1], header.start() > 0 or _checksum(body) != header[2], body)

    @property
    def is_of_format_2(self) -> bool:
        return not re.search(r"(?m)^screening:", self.body)

    @property
    def results(self) -> str | None:
        """The folder that an untouched study was written in."""
        line = None if self.edited else re.search(r'(?m)^results: (".*")$', self.body)
        return str(json.loads(line[1])) if line else None
