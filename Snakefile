# Simulation studies of record linkage. `snakemake --cores N` runs the paper's; see config/README.md.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.13")

ROOT = Path(str(workflow.current_basedir))  # not the working directory under --directory, or in a module


configfile: "config/config.yaml" if Path("config/config.yaml").is_file() else str(ROOT / "config/config.yaml")


report: "workflow/report/overview.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/kernels.smk"
include: f"workflow/rules/{STUDY.kind}.smk"
include: "workflow/rules/hooks.smk"


onstart:
    begin_run()


onsuccess:
    end_run()


rule all:
    default_target: True
    input:
        f"{RESULTS}/report.html",
        FINISHED,


# A run that ends in an error removes this mark, so that the next one does not find nothing to do.
rule finish:
    input:
        f"{RESULTS}/report.html",
    output:
        touch(FINISHED),
    localrule: True
