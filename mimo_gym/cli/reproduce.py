"""`mimo-gym reproduce`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from mimo_gym.cli.console import compilation_notice, errors, output, progress_bar
from mimo_gym.errors import InputError


def reproduce(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="One experiment, such as mac-fig1, or a group: mac, multicarrier, maxmin or "
            "learning. By default, all.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for each experiment's figure and CSV.")
    ] = Path("results/papers"),
    full: Annotated[
        bool, typer.Option("--full", help="Use large samples. This takes much longer.")
    ] = False,
    show: Annotated[
        bool, typer.Option("--list", help="Name the experiments, and run none.")
    ] = False,
) -> None:
    """Rerun the papers' experiments."""
    from threadpoolctl import threadpool_limits

    from mimo_gym._io.folder import OutputFolder
    from mimo_gym.experiments import catalogue

    names = catalogue.select(name)
    if show:
        for one in names:
            output.print(f"{one:24}{catalogue.load(one).title}", soft_wrap=True)
        return
    _prepare(out)
    folder = OutputFolder(out, _looks_ours)
    files = [f"{one}.{suffix}" for one in names for suffix in ("csv", "png")]
    with folder.claimed(files), compilation_notice(), threadpool_limits(1):
        for number, one in enumerate(names, 1):
            with folder.publishing(errors.print) as staging:
                findings = _run(one, f"{one} ({number} of {len(names)})", staging, full)
            output.print(f"{one}: {catalogue.load(one).title}", style="bold", soft_wrap=True)
            for line in findings:
                output.print(f"  {line}", soft_wrap=True)
    output.print(f"The figures and their CSV files are in {out}", soft_wrap=True)


def _looks_ours(file: Path) -> bool:
    """The first release kept no ledger, but always wrote an experiment's two files."""
    return all(file.with_suffix(suffix).is_file() for suffix in (".csv", ".png"))


def _prepare(folder: Path) -> None:
    """Fail before the work, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot use {folder} as the output folder: {error.strerror}") from None


def _run(name: str, label: str, folder: Path, full: bool) -> list[str]:
    from mimo_gym.experiments import catalogue
    from mimo_gym.experiments.base import Job

    with progress_bar() as bar:
        task = bar.add_task(label, total=None)
        job = Job(full, lambda done, total: bar.update(task, completed=done, total=total))
        return catalogue.run(name, folder, job)
