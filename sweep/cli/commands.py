"""The `sweep` command. Each subcommand imports what it needs, to keep `--help` instant."""

import atexit
import gc
import json
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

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
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Use a running Dask scheduler: its address, or its file."),
]
Cluster = Annotated[
    Path | None, Option(metavar="FILE", help="Run the workers as batch jobs, as this file says.")
]
TlsAuthority = Annotated[Path | None, Option(help="For a tls:// scheduler: its authority.")]
TlsCertificate = Annotated[Path | None, Option(help="Your certificate for it.")]
TlsKey = Annotated[Path | None, Option(help="The key of that certificate.")]
Recompute = Annotated[
    list[str] | None, Option(metavar="KIND", help="Discard this kind's stored results first.")
]
AcceptCode = Annotated[
    bool,
    Option("--accept-code", help="Keep the stored results although your own code was edited."),
]
Patience = Annotated[
    str, Option(metavar="TIME", help="How long to wait for an outage, such as 90s or 2h.")
]
PointTimeout = Annotated[
    str | None, Option(metavar="TIME", help="Mark a point as failed when it has taken so long.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rotor-sweep {version('rotor-sweep')}")
        raise typer.Exit


@app.callback()
def _common_options(
    _version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    preset: Annotated[
        str,
        Argument(
            help="starter, nematic, spectra, exceptional, relaxation, flocking, steady, "
            "graph, species, noise, detuned, moving, kuramoto, binder, phases, five-phases, "
            "lattice, random-graphs or random-couplings."
        ),
    ] = "starter",
    out: Annotated[Path, Option(help="The file to create; - prints it.")] = Path("spec.toml"),
) -> None:
    """Write a commented spec."""
    from sweep.presets import preset_text, write_preset

    if str(out) == "-":
        print(preset_text(preset), end="")
    else:
        write_preset(preset, out)
        store = "scan" if preset == "starter" else preset.lower()
        words = ["sweep", "run", str(out), "--store", f"{store}.zarr"]
        print(f"Wrote {out}. Edit it, then run: {shlex.join(words)}")


@app.command()
def plan(
    spec: SpecArgument,
    store: Annotated[
        str | None, Option(help="Say what a run would add to this store, which is only read.")
    ] = None,
    recompute: Recompute = None,
    accept_code: AcceptCode = False,
    as_json: AsJson = False,
) -> None:
    """Estimate points, matrix sizes, core-hours, memory and store size."""
    from sweep.cli.text import plan_text

    report = sweep.plan(spec, store, recompute=recompute or (), accept_code=accept_code)
    print(json.dumps(report) if as_json else plan_text(report))


@app.command()
def run(
    spec: SpecArgument,
    store: StoreOption,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    recompute: Recompute = None,
    accept_code: AcceptCode = False,
    tls_ca_file: TlsAuthority = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
    patience: Patience = "30m",
    point_timeout: PointTimeout = None,
) -> None:
    """Create, resume or extend a store. Only missing points are computed."""
    _prepare_workers(scheduler, cluster)
    from sweep.api.run import work_of_spec

    work = work_of_spec(spec, recompute or (), accept_code)
    tls = (tls_ca_file, tls_cert, tls_key)
    _compute(store, work, workers, scheduler, cluster, tls, patience, point_timeout)


@app.command()
def submit(
    store: StoreOption,
    spec: Annotated[Path | None, Argument(help="A TOML spec; without one, it resumes.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    recompute: Recompute = None,
    accept_code: AcceptCode = False,
    tls_ca_file: TlsAuthority = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
    patience: Patience = "30m",
    point_timeout: PointTimeout = None,
) -> None:
    """Start a run that goes on after you log out, and return at once."""
    started = sweep.submit(
        spec,
        store,
        workers=workers,
        scheduler=scheduler,
        cluster=cluster,
        recompute=recompute or (),
        accept_code=accept_code,
        tls_ca_file=tls_ca_file,
        tls_cert=tls_cert,
        tls_key=tls_key,
        patience=patience,
        point_timeout=point_timeout,
    )
    what = f"job {started['job']}" if "job" in started else f"process {started['pid']}"
    print(f"Submitted as {what}. Log: {started['log']}")
    print(f"Follow it with `sweep status {shlex.quote(store)} --watch`; `sweep cancel` stops it.")


@app.command()
def resume(
    store: StoreArgument,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    retry_unconverged: Annotated[
        bool, Option("--retry-unconverged", help="Also retry unconverged points.")
    ] = False,
    tls_ca_file: TlsAuthority = None,
    tls_cert: TlsCertificate = None,
    tls_key: TlsKey = None,
    patience: Patience = "30m",
    point_timeout: PointTimeout = None,
) -> None:
    """Go on from the store alone, and retry failed and skipped points."""
    _prepare_workers(scheduler, cluster)
    from sweep.api.run import work_of_store

    work = work_of_store(store, retry_unconverged)
    tls = (tls_ca_file, tls_cert, tls_key)
    _compute(
        store, work, workers, scheduler, cluster, tls, patience, point_timeout, retry_unconverged
    )


@app.command()
def check(
    cluster: Annotated[Path, Option(metavar="FILE", help="The cluster file to try.")],
    patience: Annotated[
        str, Option(metavar="TIME", help="How long a job may wait in the queue.")
    ] = "30m",
    as_json: AsJson = False,
) -> None:
    """Try a cluster file with one small job, and say step by step what works."""
    report = sweep.check(cluster, patience=patience, progress=not as_json)
    if as_json:
        print(json.dumps(report))
    elif report["ok"]:
        print(f"Everything works. `sweep submit` can use --cluster {shlex.quote(str(cluster))}.")
    else:
        print(f"The {report['steps'][-1]['step']} has failed. Mend that, and check again.")
    raise typer.Exit(0 if report["ok"] else 1)


@app.command()
def cancel(store: StoreArgument) -> None:
    """Stop a run, from any shell or host. Finished work is saved."""
    if sweep.cancel(store):
        print("Stopped. `sweep resume` or `sweep submit` goes on from here.")
    else:
        print("No run was under way.")


@app.command()
def status(
    store: StoreArgument,
    as_json: AsJson = False,
    watch: Annotated[bool, Option("--watch", help="Keep showing it until the run ends.")] = False,
) -> None:
    """Count the points by status, and say why any are not done."""
    from sweep.api.status import is_complete
    from sweep.cli.text import status_text
    from sweep.cli.watch import reports, watch_until_done

    if as_json:
        for report in reports(store) if watch else [sweep.status(store)]:
            print(json.dumps(report), flush=True)
    else:
        report = watch_until_done(store) if watch else sweep.status(store)
        print(status_text(report))
    raise typer.Exit(0 if is_complete(report) else 1)


@app.command()
def verify(
    store: StoreArgument,
    repair: Annotated[bool, Option("--repair", help="Mark damaged points pending.")] = False,
) -> None:
    """Find damaged or missing data."""
    from sweep.cli.text import findings_text

    findings = sweep.verify(store, repair=repair)
    print(findings_text(findings, store, repaired=repair))
    raise typer.Exit(1 if findings.keys else 0)


@app.command()
def merge(
    sources: Annotated[list[str], Argument(help="The stores to copy from.")],
    store: StoreOption,
    along: Annotated[
        str | None, Option(metavar="D", help="Make D an axis, even of one value.")
    ] = None,
) -> None:
    """Join stores that have the same settings, apart from D and the length of their runs."""
    sweep.merge(sources, store, along=along)
    status(store)


@app.command()
def report(
    store: StoreArgument, out: Annotated[Path, Option(help="The .html file to write.")]
) -> None:
    """Write one page with plots, fits, failures and provenance, also of an unfinished store."""
    sweep.report(store, out)
    _announce(store, out)


@app.command()
def export(
    store: StoreArgument,
    out: Annotated[Path, Option(help="The .csv or .nc file to write.")],
    kind: Annotated[list[str] | None, Option(help="Only this kind; may be repeated.")] = None,
    variable: Annotated[
        list[str] | None, Option(help="Only this variable; may be repeated.")
    ] = None,
    split_complex: Annotated[
        bool,
        Option("--split-complex", help="In netCDF, write real and imaginary parts apart, for R."),
    ] = False,
) -> None:
    """Write a store as tidy CSV or as netCDF."""
    from sweep.api.export import has_compound_types
    from sweep.support.paths import user_path

    sweep.export(
        store, out, kinds=kind or (), variables=variable or (), split_complex=split_complex
    )
    _announce(store, out)
    if has_compound_types(user_path(out)):
        print(
            "Its complex variables have a compound type, which R's ncdf4 cannot open; "
            "--split-complex writes their real and imaginary parts as two variables."
        )


def _prepare_workers(scheduler: str | None, cluster: Path | None) -> None:
    """If the workers are local, let their slow imports run beside those of this process."""
    from sweep.clusters.processes import import_for_workers_meanwhile

    if scheduler is None and cluster is None:
        import_for_workers_meanwhile()
        import_module("sweep.coordinator.preload")


def _compute(
    store: str,
    work: Any,
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
    tls: tuple[Path | None, Path | None, Path | None],
    patience: str,
    point_timeout: str | None,
    retry_unconverged: bool = False,
) -> None:
    """Compute the missing points in this process, print the status, and exit with its code."""
    from sweep.clusters.options import choose
    from sweep.coordinator.options import Options, checked_times
    from sweep.coordinator.session import compute_missing

    options = Options(
        cluster=choose(workers=workers, scheduler=scheduler, cluster=cluster, tls=tls),
        progress=True,
        retry_unconverged=retry_unconverged,
        **checked_times(patience, point_timeout),
    )
    compute_missing(store, work, options)
    status(store)


def _announce(store: str, out: Path) -> None:
    from sweep.api.status import is_complete

    if is_complete(sweep.status(store)):
        print(f"Wrote {out}.")
    else:
        print(f"Wrote {out}. Not every point is done.")


def main() -> None:
    atexit.register(gc.freeze)  # or Python spends half a second on garbage as it exits
    with reporting_errors():
        app(prog_name="sweep")


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn the errors that have a remedy into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        # Messages have Greek letters, which an ASCII terminal must survive.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if not isinstance(error, sweep.InputError | sweep.RunError):
            raise
        print(f"sweep: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, sweep.InputError) else 1)
