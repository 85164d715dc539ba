# Generate, fit, score, summarise and report. A job covers one batch of a replication, or of a range of them.

from brlvof.study.workflow import goes_in_rounds, token_of

# While a round is still to be planned, Snakemake deletes no temporary output.
FREES_DRAWS = goes_in_rounds(STUDY.study) and workflow.local_exec and not workflow.storage_settings.notemp


include: "methods.smk"
include: "rounds.smk"


if STUDY.n_jobs > 20_000 and not workflow.remote_exec:
    logger.warning(f"This study has {STUDY.n_jobs:,} jobs. Snakemake may take minutes to plan them.")


rule generate:
    input:
        no_input_but_a_check,
    output:
        data=directory(DATA),
        truth=TRUTH,
    log:
        f"{RESULTS}/logs/generate/{UNIT}.log",
    group:
        "replication"
    conda:
        ENVIRONMENT
    resources:
        **needs(500, 2),
    params:
        python=interpreter,
        results=results_folder,
        study=lambda wildcards, output: STUDY.description(),
        source=lambda wildcards: token_of(wildcards.chunk, STUDY.batches),
    shell:
        "{params.python:q} -m brlvof.study.jobs generate_batch {params.study:q}"
        " {wildcards.replication} {wildcards.chunk} {params.results:q} {output.data:q} {output.truth:q} 2> {log:q}"


rule hand_over:
    input:
        data=for_each_replication(DATA),
        links=LINKS_OF_RANGE,
    output:
        temp(directory(HANDED_OVER_OF_RANGE)),
    log:
        f"{RESULTS}/logs/hand_over/{{method}}/{RANGE}.log",
    priority: 3
    group:
        "replication"
    conda:
        ENVIRONMENT
    resources:
        **needs(500, 2),
    params:
        python=interpreter,
        data=of_any_replication(DATA),
        source=fit_source,
    shell:
        "{params.python:q} -m brlvof.study.jobs hand_over {wildcards.method} {params.data:q} {input.links:q}"
        " {output:q} {wildcards.replications} 2> {log:q} && echo {params.source} > {output:q}/.made_with"


# Scoring goes first whenever it can, because that frees the disk of draws. Its params cover the fit too:
# once the draws are deleted, only this rule's record shows what they were made with.
rule score:
    input:
        data=for_each_replication(DATA),
        truth=for_each_replication(TRUTH),
        links=LINKS_OF_RANGE,
    output:
        SCORES_OF_RANGE,
    log:
        f"{RESULTS}/logs/score/{{method}}/{RANGE}.log",
    priority: 3
    group:
        "replication"
    conda:
        ENVIRONMENT
    resources:
        **fit_needs(1000 if STUDY.study.estimands else 500, 0.5 * len(STUDY.study.estimands)),
    params:
        python=interpreter,
        data=of_any_replication(DATA),
        truth=of_any_replication(TRUTH),
        settings=lambda wildcards, output: STUDY.scoring(FREES_DRAWS),
        source=lambda wildcards: STUDY.score_fingerprint + fit_source(wildcards),
    shell:
        "{params.python:q} -m brlvof.study.jobs score {wildcards.method} {wildcards.replications}"
        " {params.data:q} {params.truth:q} {input.links:q} {output:q} {params.settings:q} 2> {log:q}"


rule summarise:
    input:
        all_scores,
    output:
        summaries=[f"{RESULTS}/{name}" for name in STUDY.summary_names],
        fits=f"{RESULTS}/fits.parquet",
        estimates=f"{RESULTS}/estimates.parquet",
        estimands=f"{RESULTS}/estimands.csv",
        probabilities=f"{RESULTS}/probabilities.csv",
        calibration=f"{RESULTS}/calibration.csv",
        notices=f"{RESULTS}/notices.json",
        run_times=f"{RESULTS}/run_times.csv",
        failures=f"{RESULTS}/failures.csv",
        warnings=f"{RESULTS}/warnings.csv",
        aggregates=directory(f"{RESULTS}/aggregates"),
        study=f"{RESULTS}/study.json",
    log:
        f"{RESULTS}/logs/summarise.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 5),
    params:
        python=interpreter,
        results=results_folder,
        study=lambda wildcards: STUDY.description(),
        source=fingerprint("summarise"),
    shell:
        "{params.python:q} -m brlvof.study.jobs summarise {params.study:q} {params.results:q} 2> {log:q}"


rule report:
    input:
        rules.summarise.output,
    output:
        **report_outputs(),
    log:
        f"{RESULTS}/logs/report.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        **needs(1500, 5),
    params:
        python=interpreter,
        results=results_folder,
        study=lambda wildcards: STUDY.description(),
        source=lambda wildcards: STUDY.report_stamp(),
    shell:
        "{params.python:q} -m brlvof.study.jobs report {params.study:q} {params.results:q} 2> {log:q}"
        " && echo {params.source} > {output.tables:q}/.made_with"


rule report_file:
    input:
        rules.summarise.output,
    output:
        one_report_file(),
    log:
        f"{RESULTS}/logs/report/{{part}}/{{file}}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 5),
    params:
        python=interpreter,
        results=results_folder,
        study=lambda wildcards: STUDY.description(),
        source=lambda wildcards: STUDY.report_stamp(),
    shell:
        "{params.python:q} -m brlvof.study.jobs report {params.study:q} {params.results:q} {output:q} 2> {log:q}"
