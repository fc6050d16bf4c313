from pathlib import Path

from snakemake.utils import min_version

from elastoscope.storage.layout import key_of
from elastoscope.workflow.session import Session

min_version("9.27")

# There is no `configfile:`, which would merge the paper's study into a user's.
session = Session(workflow, Path(workflow.basedir, "config", "config.yaml"))
layout, files, resources = session.layout, session.files, session.resources


# Jobs run in the environment that started Snakemake. This records the Firedrake release that it matches.
container: "docker://firedrakeproject/firedrake:2026.10.0"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/inversion.smk"
include: "workflow/rules/presentation.smk"


if session.plan.joined:

    include: "workflow/rules/screening.smk"


if resources.keeps_serial_steps:

    localrules:
        convert,
        prepare,
        dispersion,
        figures,
        report,

    if session.plan.joined:

        localrules:
            join,


rule all:
    default_target: True
    input:
        report=layout.report,
        figures=list(files.figures()),
        results=files.results(),
        exports=files.exports(),


onstart:
    session.display.start()


onsuccess:
    session.display.conclude()


onerror:
    session.display.regret()
