"""Real `dask scheduler` and `dask worker` processes, and the command beside them, on loopback."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from distributed import Security

from tests.support.commands import COMMAND, wait_until

_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
WITHOUT_PACKAGE = "sys.modules['sweep'] = sys.modules['tasks'] = None"
OTHER_REVISION = (
    "from sweep.kinds import KINDS; from dataclasses import replace; "
    "KINDS['langevin'] = replace(KINDS['langevin'], revision=99)"
)


class Servers:
    def __init__(self, folder):
        self.folder, self._processes = folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            kill(process)

    def start(self, *command, **options):
        """In a process group of its own, with its output in `process.log`."""
        log = self.folder / f"process-{len(self._processes)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                list(map(str, command)),
                stdout=output,
                stderr=output,
                cwd=self.folder,
                start_new_session=True,
                **options,
            )
        process.log = log
        self._processes.append(process)
        return process

    def sweep(self, *arguments):
        return self.start(*COMMAND, *arguments)

    def scheduler(self, *flags, file=None):
        """One that cannot import this package, as a group's scheduler may not."""
        file = file or self.folder / f"scheduler-{len(self._processes)}.json"
        file.unlink(missing_ok=True)
        flags = ["--port", 0, "--scheduler-file", file, *flags]
        process = self._dask("scheduler", flags, WITHOUT_PACKAGE)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        process.file, process.address = file, json.loads(file.read_text())["address"]
        return process

    def worker(self, scheduler, *flags, name="fit", threads=1, preamble="pass"):
        """Without a nanny, which would restart it and limit its BLAS threads."""
        name = f"{name}-{len(self._processes)}"
        flags = [scheduler.address, "--no-nanny", "--nthreads", threads, "--name", name, *flags]
        process = self._dask("worker", [*flags, "--local-directory", self.folder], preamble)
        wait_until(lambda: "Registered to" in process.log.read_text())
        return process

    def _dask(self, role, flags, preamble):
        program = f"import sys; {preamble}; from dask.__main__ import main; main()"
        env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
        return self.start(sys.executable, "-c", program, role, *_LOOPBACK, *flags, env=env)


@contextmanager
def open_folder():
    """munged wants every folder above its socket open to all, which pytest's are not."""
    with TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o755)
        yield Path(name)


def kill(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def tls_flags(folder: Path, *, trusting=None):
    """A new self-signed certificate. It is its own authority, unless it is `trusting` another."""
    folder.mkdir()
    made = Security.temporary()
    (certificate := folder / "certificate.pem").write_text(made.tls_client_cert)
    (key := folder / "key.pem").write_text(made.tls_client_key)
    authority = trusting[1] if trusting else certificate
    return ["--tls-ca-file", authority, "--tls-cert", certificate, "--tls-key", key]
