"""End a study that inverts nothing. Its two steps take less time than Snakemake's start, so they are called here."""

from elastoscope.errors import UserError, say
from elastoscope.mechanics.spectral.compiler import require_compiler
from elastoscope.steps.join import join_step
from elastoscope.steps.presentation import report_step
from elastoscope.study.schema import Study
from elastoscope.workflow.display import closing_text
from elastoscope.workflow.plan import Plan
from elastoscope.workflow.progress import activity
from elastoscope.workflow.status import has_summary


def finish_screening(study: Study) -> None:
    """The caller holds the folder's lock."""
    plan = Plan(study)
    plan.store()
    assert plan.schedule.joined
    with activity("writing the report"):
        join_step(plan.layout.root, plan.schedule.joined.key)
        report_step(plan.layout.root)
    say(closing_text(plan.layout, plan.schedule))


def keep_screening_without_a_compiler(study: Study) -> None:
    """If waves are still to be simulated and cannot be, give the screening's result, and raise UserError."""
    try:
        require_compiler()
    except UserError as error:
        plan = Plan(study)
        if not plan.schedule.runs or all(has_summary(plan.layout, run) for run in plan.schedule.reported_runs):
            return
        assert study.screening
        alone = study.screening.model_copy(update={"invert": "nothing"})
        finish_screening(study.model_copy(update={"screening": alone}))
        raise UserError(
            f"{error}\nNothing was inverted, and the result in {plan.layout.root} is the screening's alone. "
            "With a compiler, the same command carries on."
        ) from None
