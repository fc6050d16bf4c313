rule prefit:
    """Fit the incoming wave to the intact structure."""
    input:
        mesh=layout.mesh,
        data=lambda wildcards: files.for_prefit(wildcards.experiment),
    output:
        layout.stage("{experiment}", "prefit.h5"),
    log:
        layout.log("prefit", "{experiment}"),
    threads: resources.threads("prefit")
    resources:
        **resources.of("prefit"),
    params:
        step=step("prefit"),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} >{log:q} 2>&1"


rule start:
    """Write the first iterate, the inner product, the prior and δ."""
    input:
        settings=layout.settings("{run}"),
        mesh=lambda wildcards: files.mesh_of(wildcards.run),
        data=lambda wildcards: files.data_of(wildcards.run),
        weights=lambda wildcards: files.for_start(wildcards.run),
    output:
        layout.stage("{run}", "problem.h5"),
    log:
        layout.log("start", "{run}"),
    localrule: True
    params:
        step=step("start"),
    shell:
        "{params.step:q} --run {wildcards.run} >{log:q} 2>&1"


# The iterates are no declared outputs: Snakemake deletes those of a job that fails or is run again.
rule gradient:
    """Run the wave forwards and pyadjoint backwards, for one iteration or a batch."""
    input:
        problem=layout.stage("{run}", "problem.h5"),
        mesh=lambda wildcards: files.mesh_of(wildcards.run),
        data=lambda wildcards: files.data_of(wildcards.run),
    output:
        layout.wave_solves("{run}", "{iteration}", "{shots}"),
    log:
        layout.log("gradient", "{run}", "{iteration}", "{shots}"),
    threads: resources.threads("gradient")
    resources:
        **resources.of("gradient"),
    params:
        step=step("gradient"),
    shell:
        "{params.step:q} --run {wildcards.run} --iteration {wildcards.iteration} --shots {wildcards.shots}"
        " --minutes {resources.runtime} >{log:q} 2>&1"


checkpoint update:
    """Take the method's step and store the iterate."""
    input:
        problem=layout.stage("{run}", "problem.h5"),
        solves=lambda wildcards: session.wave_solves(wildcards.run, int(wildcards.iteration)),
    output:
        layout.updated("{run}", "{iteration}"),
    log:
        layout.log("update", "{run}", "{iteration}"),
    priority: 1
    localrule: True
    params:
        step=step("update"),
    shell:
        "{params.step:q} --run {wildcards.run} --iteration {wildcards.iteration} {input.solves:q} >{log:q} 2>&1"


# A rule of its own, since Snakemake overlooks the other inputs of a job that waits for a checkpoint.
rule iterate:
    """Ask for one iteration after another until a stopping rule holds."""
    input:
        iterations=lambda wildcards: session.await_run(wildcards.run, checkpoints.update.get),
    output:
        touch(layout.stopped("{run}")),
    localrule: True


rule handover:
    """Pass a stage's best iterate on to the next."""
    input:
        problem=layout.stage("{run}", "problem.h5"),
        stop=layout.settings("{run}.stop"),
        stopped=layout.stopped("{run}"),
    output:
        layout.stage("{run}", "handover.h5"),
    log:
        layout.log("handover", "{run}"),
    localrule: True
    params:
        step=step("handover"),
    shell:
        "{params.step:q} --run {wildcards.run} >{log:q} 2>&1"


rule result:
    """Write the result, its history, its verdict and its summary."""
    input:
        judging=layout.settings("verdict"),
        detectability=lambda wildcards: layout.stage(key_of(wildcards.name), "probes.h5"),
        problem=lambda wildcards: layout.stage(named_key(wildcards), "problem.h5"),
        stop=lambda wildcards: layout.settings(f"{named_key(wildcards)}.stop"),
        stopped=lambda wildcards: layout.stopped(named_key(wildcards)),
    output:
        result=layout.run("{name}", "{method}") / "result.h5",
        history=layout.run("{name}", "{method}") / "history.csv",
        assessment=layout.run("{name}", "{method}") / "assessment.h5",
        summary=report(
            layout.run("{name}", "{method}") / "summary.json",
            caption="../report/summary.rst",
            category="Runs",
            labels={"experiment": "{name}", "method": "{method}"},
        ),
    log:
        layout.log("result", "{name}", "{method}"),
    localrule: True
    params:
        step=step("result"),
        key=named_key,
    shell:
        "{params.step:q} --run {params.key} >{log:q} 2>&1"
