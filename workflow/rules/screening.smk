# A window is an experiment with a mesh of its own. From `start` to `replay` it takes the rules of any run.
rule window:
    """Build a window's mesh and prepare its data. Estimate the incoming wave, then the noise level."""
    input:
        settings=layout.settings("{experiment}"),
    output:
        [layout.stage("{experiment}", f"{name}.h5") for name in ("mesh", "data", "prefit", "sensitivity", "probes")],
    log:
        layout.log("window", "{experiment}"),
    wildcard_constraints:
        experiment="|".join(files.windows) or "none",
    threads: resources.threads("window")
    resources:
        **resources.of("window"),
    params:
        step=step("window"),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} >{log:q} 2>&1"


rule settle:
    """Ask for a window's inversion with one field after another, until one explains its data."""
    input:
        attempts=lambda wildcards: session.await_window(wildcards.run, checkpoints.replay.get),
    output:
        touch(layout.stage("{run}", "settled")),
    localrule: True


rule join:
    """Join the screening and its windows into the result, the verdict and the summary of the whole scan."""
    input:
        judging=layout.settings("verdict"),
        parts=files.for_join(),
    output:
        files.of_join(),
    log:
        layout.log("join"),
    resources:
        **resources.of("join"),
    params:
        step=step("join"),
        key=session.plan.joined.key,
    shell:
        "{params.step:q} --run {params.key} >{log:q} 2>&1"


ruleorder: window > prefit
ruleorder: window > sensitivity
ruleorder: join > result
ruleorder: join > replay
