"""The `sweep` command. Each subcommand imports what it needs, to keep `--help` instant."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import sweep

app = typer.Typer(
    help="Exact spectra and Langevin ensembles of coupled noisy rotors, swept into a Zarr store.",
    epilog="Exit status: 0 every point is done, 1 some are not, 2 bad input, 130 interrupted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

SpecArgument = Annotated[Path, Argument(help="A TOML spec; `sweep init` writes one.")]
StoreArgument = Annotated[str, Argument(help="A folder, or an s3:// URL.")]
StoreOption = Annotated[str, Option(help="The store to write: a folder, or an s3:// URL.")]
Workers = Annotated[int | None, Option(help="Local worker processes; by default one per core.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]


@app.command()
def init(
    preset: Annotated[str, Argument(help="Which example to start from.")] = "starter",
    out: Annotated[Path, Option(help="The file to create; - prints it.")] = Path("spec.toml"),
) -> None:
    """Write a commented spec."""
    from sweep.presets import preset_text, write_preset

    if str(out) == "-":
        print(preset_text(preset), end="")
    else:
        write_preset(preset, out)
        print(f"Wrote {out}. Edit it, then run: sweep run {out} --store scan.zarr")


@app.command()
def plan(spec: SpecArgument, as_json: AsJson = False) -> None:
    """Estimate points, matrix sizes, core-hours, memory and store size."""
    from sweep.summaries import plan_text

    report = sweep.plan(spec)
    print(json.dumps(report) if as_json else plan_text(report))


@app.command()
def run(
    spec: SpecArgument,
    store: StoreOption,
    workers: Workers = None,
    recompute: Annotated[
        list[str] | None, Option(metavar="KIND", help="Discard this kind's stored results first.")
    ] = None,
) -> None:
    """Create, resume or extend a store. Only missing points are computed."""
    from sweep.coordinator.execution import Options
    from sweep.running import run_spec

    run_spec(spec, store, Options(workers=workers), recompute or ())
    status(store)


@app.command()
def resume(
    store: StoreArgument,
    workers: Workers = None,
    retry_unconverged: Annotated[
        bool, Option("--retry-unconverged", help="Also retry unconverged points.")
    ] = False,
) -> None:
    """Go on from the store alone, and retry failed and skipped points."""
    from sweep.coordinator.execution import Options
    from sweep.running import resume_store

    resume_store(store, Options(workers=workers, retry_unconverged=retry_unconverged))
    status(store)


@app.command()
def status(store: StoreArgument, as_json: AsJson = False) -> None:
    """Count the points by status, and say why any are not done."""
    from sweep.store.census import is_complete
    from sweep.summaries import status_text

    report = sweep.status(store)
    print(json.dumps(report) if as_json else status_text(report))
    raise typer.Exit(0 if is_complete(report) else 1)


@app.command()
def verify(
    store: StoreArgument,
    repair: Annotated[bool, Option("--repair", help="Mark damaged points pending.")] = False,
) -> None:
    """Find damaged or missing data."""
    from sweep.summaries import findings_text

    findings = sweep.verify(store, repair=repair)
    print(findings_text(findings, store, repaired=repair))
    raise typer.Exit(1 if findings.keys else 0)


@app.command()
def merge(
    sources: Annotated[list[str], Argument(help="The stores to copy from.")], store: StoreOption
) -> None:
    """Join stores that have the same settings."""
    sweep.merge(sources, store)
    status(store)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # Messages have Greek letters, which an ASCII terminal must survive.
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        app(prog_name="sweep")
    except Exception as error:
        if not isinstance(error, sweep.InputError | sweep.RunError):
            raise
        print(f"sweep: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, sweep.InputError) else 1)
