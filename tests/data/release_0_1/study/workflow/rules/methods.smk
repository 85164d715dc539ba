# The names that a method's rule.smk uses, and the inclusion of each method of the study.

from brlvof.study.design import summary_name

UNIT = "{replication}-{chunk}"
DATA = f"{RESULTS}/data/{UNIT}"
TRUTH = f"{RESULTS}/truth/{UNIT}.parquet"
LINKS = f"{RESULTS}/links/{{method}}/{UNIT}"
SCORES = f"{RESULTS}/scores/{{method}}/{UNIT}.csv"
FIT_LOG = f"{RESULTS}/logs/fit/{{method}}/{UNIT}.log"


wildcard_constraints:
    replication=r"\d+",
    chunk=r"\d+of\d+",


def method_names():
    """A pattern for the names under which the study uses the method that is being included."""
    return "|".join(STUDY.names_using(FOLDER)) or "(?!)"


def method_file(name):
    """A file in the folder of the method that is being included."""
    return str(STUDY.methods_folder / FOLDER / name)


def method_params(script):
    """The script, its name=value arguments, and a fingerprint of its folder."""
    path = method_file(script)
    return {
        "python": interpreter,
        "script": lambda wildcards, output: path,
        "arguments": lambda wildcards: STUDY.arguments(wildcards.method),
        "source": lambda wildcards: STUDY.fit_fingerprints[wildcards.method],
    }


def fit_needs(mem_mb, seconds_per_configuration):
    return needs(mem_mb, 5 + seconds_per_configuration * STUDY.n_configurations / len(STUDY.chunks) / 60)


def leave_out_unless(available, reason):
    """Drop the method, with a notice, where something that it needs is not installed."""
    if not available and not workflow.remote_exec:
        logger.warning(f"Leaving out the method {FOLDER}: {reason}.")
        STUDY.leave_out(FOLDER, reason)


for FOLDER in STUDY.folders:
    known_rules = set(workflow.rules)

    include: method_file("rule.smk")

    for added in set(workflow.rules) - known_rules:
        if FOLDER != "oracle" and any(f"{RESULTS}/truth" in str(file) for file in added.input):
            raise WorkflowError(f"The method {FOLDER} asks for the truth. Only oracle may read it.")


if not STUDY.methods:
    raise WorkflowError("No method of this study can run here.")
