leave_out_unless(IN_CONDA or STUDY.n_configurations, "never left out")


rule:
    name:
        f"fit_{FOLDER}"
    input:
        data=DATA,
    output:
        temp(directory(LINKS)),
    log:
        FIT_LOG,
    wildcard_constraints:
        method=method_names(),
    priority: 2
    group:
        "replication"
    conda:
        method_file("environment.yaml")
    resources:
        **fit_needs(mem_mb=1500, seconds_per_configuration=2),
    params:
        **method_params("fit.sh"),
    shell:
        "sh {params.script:q} {input.data:q} {output:q} {params.arguments:q} > {log:q} 2>&1"
