rule sensitivity:
    """Estimate how strongly the data see each coefficient, and what their noise does to it."""
    input:
        mesh=layout.mesh,
        data=lambda wildcards: files.data_of(wildcards.experiment),
        prefit=lambda wildcards: files.prefit_of(wildcards.experiment),
    output:
        sensitivity=layout.stage("{experiment}", "sensitivity.h5"),
        detectability=layout.stage("{experiment}", "probes.h5"),
    log:
        layout.log("sensitivity", "{experiment}"),
    threads: resources.threads("sensitivity")
    resources:
        **resources.of("sensitivity"),
    params:
        step=step("sensitivity"),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} >{log:q} 2>&1"


checkpoint replay:
    """Simulate the wave in the reconstructed structure."""
    input:
        mesh=lambda wildcards: files.mesh_of(wildcards.run),
        data=lambda wildcards: files.data_of(wildcards.run),
        result=lambda wildcards: files.result_of(wildcards.run),
    output:
        layout.stage("{run}", "wave.h5"),
    log:
        layout.log("replay", "{run}"),
    threads: resources.threads("replay")
    resources:
        **resources.of("replay"),
    params:
        step=step("replay"),
    shell:
        "{params.step:q} --run {wildcards.run} >{log:q} 2>&1"


rule export:
    """Write α, the implied moduli and the wave for ParaView."""
    input:
        result=layout.run("{name}", "{method}") / "result.h5",
        wave=lambda wildcards: layout.stage(named_key(wildcards), "wave.h5"),
    output:
        alpha=layout.run("{name}", "{method}") / "alpha.vtu",
        moduli=layout.run("{name}", "{method}") / "moduli.h5",
        wave=layout.run("{name}", "{method}") / "wave.h5",
        series=layout.run("{name}", "{method}") / "wave.xdmf",
    log:
        layout.log("export", "{name}", "{method}"),
    # The figures and the report take longer, so they start first.
    priority: -1
    localrule: True
    params:
        step=step("export"),
        key=named_key,
    shell:
        "{params.step:q} --run {params.key} >{log:q} 2>&1"


rule figures:
    """Draw the figures and the table."""
    input:
        settings=layout.settings("figures"),
        mesh=layout.mesh,
        results=files.results(),
    output:
        figures=[
            report(
                path,
                caption=f"../report/{caption}.rst",
                category="Figures",
                labels={"figure": Path(path).name},
            )
            for path, caption in files.figures().items()
        ],
        table=layout.figures / "table.csv",
    log:
        layout.log("figures"),
    resources:
        **resources.of("figures"),
    params:
        step=step("figures"),
    shell:
        "{params.step:q} >{log:q} 2>&1"


rule report:
    """Write report.html and the table of damages."""
    input:
        settings=layout.settings("figures"),
        results=files.results(),
        drawn=files.for_report(),
    output:
        page=layout.report,
        damages=report(layout.damages, caption="../report/damages.rst", category="Runs", labels={"table": "damages"}),
    log:
        layout.log("report"),
    resources:
        **resources.of("report"),
    params:
        step=step("report"),
    shell:
        "{params.step:q} >{log:q} 2>&1"
