"""A real MinIO on the loopback of a network namespace, from which nothing leads out."""

import os
import shutil
import socket
import sys
from contextlib import contextmanager

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from tests.support.commands import wait_until
from tests.sweep.clusters.network import network_of
from tests.sweep.clusters.servers import Servers

BUCKET, REGION = "scans", "eu-west-1"
_HOST, _PORT = "storage", 9000
_ENDPOINT = f"http://127.0.0.1:{_PORT}"
_USER, _PASSWORD = "dummy", "dummy-secret"
_SETTINGS = {
    "MINIO_UPDATE": "off",
    "MINIO_BROWSER": "off",
    "MINIO_ROOT_USER": _USER,
    "MINIO_ROOT_PASSWORD": _PASSWORD,
    "MINIO_SITE_REGION": REGION,
    "AWS_ENDPOINT_URL": _ENDPOINT,
    "AWS_ACCESS_KEY_ID": _USER,
    "AWS_SECRET_ACCESS_KEY": _PASSWORD,
    "AWS_DEFAULT_REGION": REGION,
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "NO_PROXY": "127.0.0.1",
}


class Minio:
    def __init__(self, servers, network):
        self._servers, self._network = servers, network
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("AWS_", "MINIO_"))
        }
        self._environment = inherited | _SETTINGS

    def start(self, *command, **variables):
        words = self._network.on(_HOST, *command)
        return self._servers.start(*words, env=self._environment | variables)

    def python(self, program, *arguments, **variables):
        return self.start(sys.executable, "-c", program, *arguments, **variables)

    def ask(self, question):
        """Call a function with a client of boto3."""

        def call():
            client = boto3.Session(_USER, _PASSWORD, region_name=REGION).client(
                "s3", endpoint_url=_ENDPOINT, config=Config(proxies={})
            )
            try:
                return question(client)
            finally:
                client.close()

        return self._network.call_on(_HOST, call)

    def versions(self, prefix):
        """The ETag and the time of each object, by its key below the prefix."""
        listing = self.ask(lambda client: client.list_objects_v2(Bucket=BUCKET, Prefix=prefix))
        assert not listing["IsTruncated"]
        return {
            entry["Key"].removeprefix(f"{prefix}/"): (entry["ETag"], entry["LastModified"])
            for entry in listing.get("Contents", [])
        }

    def _boot(self):
        program = shutil.which("minio")
        assert program, "minio is not on the PATH"
        folder = self._servers.folder
        flags = ["--address", f"127.0.0.1:{_PORT}", "--certs-dir", folder / "certificates"]
        server = self.start(program, "server", *flags, folder / "objects")

        def has_made_bucket():
            assert server.poll() is None, server.log.read_text()
            try:
                address = ("127.0.0.1", _PORT)
                self._network.call_on(_HOST, lambda: socket.create_connection(address).close())
                self.ask(lambda client: client.create_bucket(Bucket=BUCKET))
            except (OSError, BotoCoreError, ClientError):
                return False
            return True

        wait_until(has_made_bucket)


@contextmanager
def minio_server(folder):
    with network_of(folder, _HOST) as network, Servers(folder) as servers:
        minio = Minio(servers, network)
        minio._boot()
        yield minio
