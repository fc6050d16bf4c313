"""A scan's way from its files to its verdict."""

from dataclasses import dataclass
from pathlib import Path

from elastoscope.mapping.folder import MapFolder
from elastoscope.mapping.materials import Hybrid, NominalMaterial
from elastoscope.mapping.request import Request
from elastoscope.mechanics.installation import available_cores, can_start_ranks
from elastoscope.screening.screen import screen
from elastoscope.storage.layout import Layout
from elastoscope.study.scan import Scan
from elastoscope.study.schema import Study
from elastoscope.workflow.launch import launch
from elastoscope.workflow.progress import activity
from elastoscope.workflow.quick import finish_screening, keep_screening_without_a_compiler


@dataclass(frozen=True)
class Machine:
    """Where the inversion runs: here, or on the cluster of a Snakemake profile."""

    profile: str | None
    cores: int | None

    @property
    def most_ranks(self) -> int:
        if self.profile:
            return self.cores or 1
        return (self.cores or available_cores()) if can_start_ranks() else 1

    @property
    def snakemake_arguments(self) -> list[str]:
        if not self.profile:
            return ["--cores", str(self.cores)] if self.cores else []
        is_folder = Path(self.profile, "config.yaml").exists()
        return ["--profile", str(Path(self.profile).resolve()) if is_folder else self.profile]


def scan_to_verdict(
    scan: Scan, request: Request, nominal: NominalMaterial | Hybrid | None, layout: Layout, machine: Machine
) -> None:
    """Read, screen, invert and judge. Either of the last two calls ends in `verdict/rule.py`, and writes the report."""
    folder = MapFolder(scan, request, nominal, layout)
    study = folder.study_to_carry_on()
    if not study:
        with folder.imported_scan() as file:
            with activity("screening"):
                screening = screen(file, request.setup(nominal))
            draft = folder.draft_study(file, screening, machine.most_ranks)
        study = folder.write_study(draft)
    if _what_is_inverted(study, layout) == "nothing":
        finish_screening(study)
    else:
        _invert_and_judge(study, layout, machine)


def _what_is_inverted(study: Study, layout: Layout) -> str | None:
    """Return None for an edited study that has no screening, or that puts its results elsewhere."""
    return study.screening.invert if study.screening and Path(study.results) == layout.root else None


def _invert_and_judge(study: Study, layout: Layout, machine: Machine) -> None:
    # A cluster's nodes may load a compiler that this machine lacks.
    if _what_is_inverted(study, layout) and not machine.profile:
        keep_screening_without_a_compiler(study)
    # Snakemake replaces this process. The folder's lock goes with it, and the workflow takes it anew.
    launch(layout.root / "study.yaml", ["--directory", str(layout.root), *machine.snakemake_arguments])
