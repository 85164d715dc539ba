rule:
    name:
        f"fit_{FOLDER}"
    input:
        data=DATA,
        kernels=ancient(KERNELS),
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
        ENVIRONMENT
    resources:
        **fit_needs(mem_mb=1000, seconds_per_configuration=0.2),
    params:
        **method_params("fit.py"),
    shell:
        "{params.python:q} {params.script:q} {input.data:q} {output:q} {params.arguments:q} > {log:q} 2>&1"
