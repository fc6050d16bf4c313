"""summary.json: how a run ended."""

from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel

from elastoscope.storage.atomic import read_json, write_json


class StageSummary(BaseModel):
    iterations: int
    stopped_by: str
    residual: float | None


class Summary(BaseModel):
    verdict: Literal["damage", "sound", "inconclusive"] | None = None
    """Format version 1 has none."""
    reason: str = ""
    judged_share: float | None = None
    """Format versions 1 and 2 have none."""
    source: tuple[float, float] | None = None
    """The source's place is in metres, and is given only if it lies among a scan's points."""
    mean_thickness: float | None = None
    """A scan of a metal implies this wall, in metres. Single damages do not count."""
    mean_thickness_uncertainty: float | None = None
    algorithm: str
    iterations: int
    evaluations: int
    solves: int
    stopped_by: str
    kept_iteration: int
    residual: float | None
    delta: float | None
    tau: float | None
    error: float | None
    seconds: float
    stages: list[StageSummary] = []

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.model_validate(read_json(path))

    def write(self, path: Path) -> None:
        write_json(path, self.model_dump(exclude=set() if self.stages else {"stages"}))
