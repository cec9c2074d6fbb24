"""Several hosts on this machine: network namespaces on a bridge, from which nothing leads out."""

import ctypes
import os
import secrets
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# Each command gets a host name and mounts of its own, so the machine's stay as they are.
_BECOME_HOST = 'hostname "$1" && mount --bind "$2" /etc/hosts && shift 2 && exec "$@"'


class Network:
    def __init__(self, folder, hosts):
        self._folder, self._prefix = Path(folder), f"sweep-{secrets.token_hex(4)}"
        self.addresses = {host: f"10.77.0.{number}" for number, host in enumerate(hosts, 1)}

    def on(self, host, *command):
        """The words that run a command on a host."""
        # `ip netns exec` would hide /sys/fs/cgroup, without which slurmd does not start.
        namespace = f"--net=/run/netns/{self._namespace(host)}"
        enter = ["nsenter", namespace, "unshare", "--uts", "--mount"]
        names = self._folder / f"hosts-{host}"
        return [*enter, "sh", "-c", _BECOME_HOST, "sh", host, str(names), *map(str, command)]

    def call_on(self, host, function):
        """In a thread that has the network of a host, as have the sockets that it opens."""

        def enter_and_call():
            with Path("/run/netns", self._namespace(host)).open() as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
            return function()

        with ThreadPoolExecutor(1) as pool:
            return pool.submit(enter_and_call).result()

    def unplug(self, host):
        """Its packets vanish without a word."""
        self._ip("switch", "link", "set", host, "nomaster")

    def plug(self, host):
        self._ip("switch", "link", "set", host, "master", "bridge0", "up")

    def processes(self, host):
        listing = subprocess.check_output(["ip", "netns", "pids", self._namespace(host)])
        return [int(pid) for pid in listing.split()]

    def power_off(self, host):
        while pids := self.processes(host):
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)

    def _build(self, stack, *, like_debian):
        for host in ("switch", *self.addresses):
            subprocess.run(["ip", "netns", "add", self._namespace(host)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", self._namespace(host)])
            stack.callback(self.power_off, host)
        self._ip("switch", "link", "add", "bridge0", "up", "type", "bridge")
        for host, address in self.addresses.items():
            peer = ["peer", "name", "eth0", "netns", self._namespace(host)]
            self._ip("switch", "link", "add", host, "type", "veth", *peer)
            self._ip(host, "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                self._ip(host, "link", "set", device, "up")
            self.plug(host)
            own = {host: "127.0.1.1"} if like_debian else {}
            names = {"localhost": "127.0.0.1"} | self.addresses | own
            lines = (f"{address} {name}\n" for name, address in names.items())
            (self._folder / f"hosts-{host}").write_text("".join(lines))

    def _namespace(self, host):
        return f"{self._prefix}-{host}"

    def _ip(self, host, *words):
        subprocess.run(["ip", "-n", self._namespace(host), *words], check=True)


@contextmanager
def network_of(folder, *hosts, like_debian=True):
    """Debian gives a host's own name a loopback address."""
    with ExitStack() as stack:
        network = Network(folder, hosts)
        network._build(stack, like_debian=like_debian)
        yield network
