# Generate, fit, score, summarise and report. A job covers one replication, or one chunk of it.


include: "methods.smk"


rule generate:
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
        designs=lambda wildcards: json.dumps(STUDY.designs),
        seed=STUDY.study.seed,
        source=STUDY.data_fingerprint,
    shell:
        "{params.python:q} -m brlvof.study.jobs generate {params.designs:q} {params.seed}"
        " {wildcards.replication} {wildcards.chunk} {output.data:q} {output.truth:q} 2> {log:q}"


# Scoring goes first whenever it can, because that frees the disk of draws. Its params cover the fit too:
# once the draws are deleted, only this rule's record shows what they were made with.
rule score:
    input:
        data=DATA,
        truth=TRUTH,
        links=LINKS,
    output:
        SCORES,
    log:
        f"{RESULTS}/logs/score/{{method}}/{UNIT}.log",
    priority: 3
    group:
        "replication"
    conda:
        ENVIRONMENT
    resources:
        **needs(500, 3),
    params:
        python=interpreter,
        source=lambda wildcards: fingerprint("score") + STUDY.fit_fingerprints[wildcards.method],
    shell:
        "{params.python:q} -m brlvof.study.jobs score {wildcards.method} {wildcards.replication}"
        " {input.data:q} {input.truth:q} {input.links:q} {output:q} 2> {log:q}"


rule summarise:
    input:
        expand(SCORES, method=STUDY.methods, replication=STUDY.replications, chunk=STUDY.chunks),
    output:
        summaries=[f"{RESULTS}/{summary_name(design)}" for design in STUDY.designs],
        fits=f"{RESULTS}/fits.parquet",
        run_times=f"{RESULTS}/run_times.csv",
        failures=f"{RESULTS}/failures.csv",
    log:
        f"{RESULTS}/logs/summarise.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 5),
    params:
        python=interpreter,
        results=results_folder,
        study=lambda wildcards: STUDY.description(),
        chunks=len(STUDY.chunks),
        source=fingerprint("summarise"),
    shell:
        "{params.python:q} -m brlvof.study.jobs summarise {params.study:q} {params.chunks} {params.results:q} 2> {log:q}"


rule report:
    input:
        rules.summarise.output,
    output:
        **report_outputs(),
    log:
        f"{RESULTS}/logs/report.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 5),
    params:
        python=interpreter,
        results=results_folder,
        study=lambda wildcards: STUDY.description(),
        source=fingerprint("report"),
    shell:
        "{params.python:q} -m brlvof.study.jobs report {params.study:q} {params.results:q} 2> {log:q}"
