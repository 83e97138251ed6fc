# What happens before and after the jobs.

import shlex
import time

from ikep.study.planning.code_digests import read_stamp, update_stamp
from ikep.hashing import compute_digest
from ikep.study.jobs.job_log import read_logged_failures

STARTED = time.time()

# Snakemake starts a script with the path of Python unquoted, which fails if that has a space.
if shlex.quote(sys.executable) != sys.executable:
    python_directory, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=os.pathsep.join([python_directory, *os.get_exec_path()]))


def get_findings():
    """Return the findings with the report's path, or "" if they are not those of this study."""
    headlines, page = Path(rules.write_report.output.headlines), rules.write_report.output.page
    manifest = Path(rules.aggregate.output.manifest)
    if not (headlines.exists() and manifest.exists()):
        return ""
    # The timestamps alone would not do, since `--touch` renews them.
    is_current = read_stamp(to_disk_path(REPORTED_STAMP)) == compute_digest(STAMPS["write_report"])
    if not is_current or manifest.stat().st_mtime > headlines.stat().st_mtime:
        return ""
    return f"\n{headlines.read_text('utf-8')}\nThe report: {page}"


if workflow.is_main_process:
    # Snakemake's own checks rest on .snakemake, which a fresh clone does not have.
    for name, state in STAMPS.items():
        update_stamp(to_disk_path(get_stamp_path(name)), state)
    logger.info(f"The study {STUDY.config.name}.", extra={"stored_findings": get_findings()})

if not IS_IMPORTED:

    report: "../report/study.rst"


onsuccess:
    if findings := get_findings():
        logger.info(findings, extra={"is_outcome": True})


onerror:
    if workflow.non_local_exec:  # a cluster's jobs cannot reach the terminal themselves
        print(*read_logged_failures(LOGS, since=STARTED), sep="\n", file=sys.stderr)
