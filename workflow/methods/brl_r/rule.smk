import shutil
import subprocess

leave_out_unless(
    shutil.which("Rscript") and subprocess.run(["Rscript", "-e", "library(BRL)"], capture_output=True).returncode == 0,
    'R with the package BRL is not installed; in R, run install.packages("BRL")',
)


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
    resources:
        **fit_needs(mem_mb=1000, seconds_per_configuration=10),
    params:
        **method_params("fit.R"),
    shell:
        "Rscript {params.script:q} {input.data:q} {output:q} {params.arguments:q} > {log:q} 2>&1"
