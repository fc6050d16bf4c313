"""End a study that inverts nothing. Its two steps take less time than Snakemake's start, so they are called here."""

from elastoscope.steps.join import join_step
from elastoscope.steps.presentation import report_step
from elastoscope.study.schema import Study
from elastoscope.workflow.display import closing_text, say
from elastoscope.workflow.plan import Plan


def finish_screening(study: Study) -> None:
    """The caller holds the folder's lock."""
    plan = Plan(study)
    plan.store()
    assert plan.schedule.joined
    join_step(plan.layout.root, plan.schedule.joined.key)
    report_step(plan.layout.root)
    say(closing_text(plan.layout, plan.schedule))
