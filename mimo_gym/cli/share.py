"""`mimo-gym verify` and `export`, for results that go to other people."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from mimo_gym.cli.console import compilation_notice, errors, output
from mimo_gym.cli.run import Jobs, job_count, track
from mimo_gym.cli.tables import print_table
from mimo_gym.errors import InputError


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    agent: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Play only this agent again. Repeatable."),
    ] = None,
    runs: Annotated[int, typer.Option(help="How many of each agent's runs to play.")] = 10,
    seed: Annotated[int | None, typer.Option(help="Chooses them. By default, a new one.")] = None,
    suite: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The suite, unless it is a shipped one.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Check a result folder, and play a random sample of its runs again.

    The exit status is 1 if anything differs. This runs the code that the folder names, from the
    current folder.
    """
    from mimo_gym import _checks
    from mimo_gym.bench.report.table import Table
    from mimo_gym.bench.results.store import Record, Store
    from mimo_gym.bench.runner.run import Options
    from mimo_gym.bench.suites.files import load_suite, shipped_suites
    from mimo_gym.bench.verification.folder import verify_folder

    store, options = Store(folder), Options(job_count(jobs, None), track=track)
    manifest, count = store.read_manifest(), _checks.integer("--runs", runs)
    if suite is None and manifest.suite not in shipped_suites():
        raise InputError(f"{manifest.suite!r} is not a shipped suite: name its file with --suite")
    loaded = load_suite(suite or f"{manifest.suite}@{manifest.version}")
    seed = secrets.randbelow(10**6) if seed is None else seed
    with compilation_notice():
        findings, sample = verify_folder(store, loaded, agent or (), count, seed, options)

    def last(run: Record) -> str:
        return run.failure.kind if run.failure else "".join(f"{g:z.5f}" for g in run.gap[-1:])

    rows = [
        [r.agent, r.task, str(r.instance), str(r.seed), last(r.claimed), last(r.found), verdict]
        for r in sample
        for verdict in [
            {None: "same", 0: "differs"}.get(r.parting) or f"differs from step {r.parting:,}"
        ]
    ]
    header = ["Agent", "Task", "Instance", "Seed", "Claimed gap", "Gap here", ""]
    if sample:
        print_table(Table(f"The sample of --seed {seed}", header, [rows]))
    output.print(
        "Not checked:", *(f"- {part}" for part in findings.unchecked), sep="\n", soft_wrap=True
    )
    if differing := sum(r.parting is not None for r in sample):
        findings.faults.append(f"{differing} of {len(sample)} runs differ.")
    for line in (*(f"warning: {remark}" for remark in findings.remarks), *findings.faults):
        errors.print(line)
    if findings.faults:
        raise typer.Exit(1)
    agreed = f"All {len(sample)} runs agree" if sample else "Every run is the package's own"
    output.print(f"{agreed}, and the other checks pass.")


def export(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Result folders.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets a folder for each suite.")],
) -> None:
    """Write the runs on static tasks in IOHprofiler's format, for IOHanalyzer and IOHinspector."""
    from mimo_gym._io.folder import OutputFolder
    from mimo_gym.bench.report.iohprofiler import omissions, write_iohprofiler
    from mimo_gym.bench.report.results import read_results

    suites, target = read_results(folders), OutputFolder(out, lambda file: False)
    if missing := sum(sum(results.unfinished().values()) for results in suites):
        errors.print(f"warning: {missing:,} runs are missing, and their tasks are left out.")
    for line in (line for results in suites for line in omissions(results)):
        errors.print(line)
    if not any(task.static for results in suites for task in results.tasks):
        raise InputError("there is no finished static task to export. results.csv has every run")
    with target.claimed([]), target.publishing(errors.print) as staging:
        count = sum(write_iohprofiler(results, staging) for results in suites)
    output.print(f"Wrote {count:,} pairs of an agent and a task to {out}", soft_wrap=True)
