rule mesh:
    """Build the mesh, the unknown's grid and the observed points."""
    input:
        settings=layout.settings("mesh"),
    output:
        layout.mesh,
    log:
        layout.log("mesh"),
    resources:
        **resources.of("mesh"),
    params:
        step=step("mesh"),
    shell:
        "{params.step:q} >{log:q} 2>&1"


rule simulate:
    """Simulate one shot: damaged, as an intact baseline, or as the inversion's own intact reference."""
    input:
        settings=layout.settings("{experiment}"),
        mesh=layout.mesh,
        measured=lambda wildcards: session.simulate_inputs(wildcards.experiment),
    output:
        layout.stage("{experiment}", "{role}.{shot}.h5"),
    log:
        layout.log("simulate", "{experiment}", "{role}", "{shot}"),
    benchmark:
        layout.log("simulate", "{experiment}", "{role}", "{shot}").with_suffix(".tsv")
    threads: resources.threads("simulate")
    resources:
        **resources.of("simulate"),
    params:
        step=step("simulate", parallel=True),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} --role {wildcards.role} --shot {wildcards.shot} >{log:q} 2>&1"


rule convert:
    """Import a lab's files."""
    input:
        settings=layout.settings("{experiment}"),
    output:
        layout.stage("{experiment}", "{role}.imported.h5"),
    log:
        layout.log("convert", "{experiment}", "{role}"),
    localrule: True
    params:
        step=step("convert"),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} --role {wildcards.role} >{log:q} 2>&1"


rule prepare:
    """Crop and resample a measurement, and estimate its noise."""
    input:
        settings=layout.settings("{experiment}"),
        mesh=layout.mesh,
        imported=lambda wildcards: session.prepare_inputs(*wildcards),
    output:
        layout.stage("{experiment}", "{role}.prepared.h5"),
    log:
        layout.log("prepare", "{experiment}", "{role}"),
    localrule: True
    params:
        step=step("prepare"),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} --role {wildcards.role} >{log:q} 2>&1"


rule calibrate:
    """Fit the waveforms and the intact material to the baseline."""
    input:
        settings=layout.settings("{experiment}"),
        mesh=layout.mesh,
        baseline=layout.stage("{experiment}", "baseline.prepared.h5"),
    output:
        layout.stage("{experiment}", "calibration.json"),
    log:
        layout.log("calibrate", "{experiment}"),
    benchmark:
        layout.log("calibrate", "{experiment}").with_suffix(".tsv")
    threads: resources.threads("calibrate")
    resources:
        **resources.of("calibrate"),
    params:
        step=step("calibrate", parallel=True),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} >{log:q} 2>&1"


rule dispersion:
    """Fit the intact material to the wavenumbers in the scan."""
    input:
        settings=layout.settings("{experiment}"),
        scan=lambda wildcards: session.intact_scan(wildcards.experiment),
    output:
        layout.stage("{experiment}", "dispersion.h5"),
    log:
        layout.log("dispersion", "{experiment}"),
    localrule: True
    params:
        step=step("dispersion"),
    shell:
        "{params.step:q} --experiment {wildcards.experiment} >{log:q} 2>&1"


rule data:
    """Join the shots, add noise to simulated ones, and subtract the baseline."""
    input:
        settings=lambda wildcards: layout.settings(named_key(wildcards)),
        mesh=layout.mesh,
        parts=lambda wildcards: session.data_inputs(wildcards.name),
    output:
        layout.data("{name}"),
    log:
        layout.log("data", "{name}"),
    localrule: True
    params:
        step=step("data"),
        key=named_key,
    shell:
        "{params.step:q} --experiment {params.key} >{log:q} 2>&1"
