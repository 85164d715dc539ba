# Simulation studies of record linkage. `snakemake --cores N` runs the paper's; see config/README.md.

from snakemake.utils import min_version

min_version("9.13")


configfile: "config/config.yaml"


report: "workflow/report/overview.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/kernels.smk"
include: f"workflow/rules/{STUDY.kind}.smk"


onstart:
    lift_rate_limit()


onsuccess:
    announce_failures()


rule all:
    default_target: True
    input:
        f"{RESULTS}/report.html",
