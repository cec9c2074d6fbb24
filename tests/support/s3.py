"""A real moto server on loopback, behind a layer that can make it misbehave."""

import logging
import os
import threading
from contextlib import contextmanager

import boto3
import pytest
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

BUCKET = "scans"


def error(status, code):
    return Response(f"<Error><Code>{code}</Code></Error>", status, content_type="application/xml")


class Server:
    """`fault(request, answer)` gives the response to each request. `answer()` asks moto."""

    def __init__(self, host="127.0.0.1"):
        self._moto, self._lock = DomainDispatcherApplication(create_backend_app), threading.Lock()
        self._server, self.host, self.port = None, host, 0
        self.heal()

    @property
    def endpoint(self):
        return f"http://{self.host}:{self.port}"

    def heal(self):
        self.fault = lambda _request, answer: answer()

    def start(self):
        """At the same port, and with the same objects, if it has run before."""
        self._server = make_server(self.host, self.port, self._handle, threaded=True)
        self.port = self._server.port
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def client(self):
        return boto3.client("s3", endpoint_url=self.endpoint)

    def _handle(self, environ, start_response):
        def answer():
            with self._lock:  # moto checks a condition and writes in two steps
                return Response.from_app(self._moto, environ, buffered=True)

        return self.fault(Request(environ, shallow=True), answer)(environ, start_response)


@contextmanager
def s3_server():
    """With an environment that leads to it, and nowhere else."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = Server()
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": server.endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }
    try:
        with pytest.MonkeyPatch.context() as patch:
            for name in [name for name in os.environ if name.startswith("AWS_")]:
                patch.delenv(name)
            for name, value in settings.items():
                patch.setenv(name, value)
            server.client().create_bucket(Bucket=BUCKET)
            yield server
    finally:
        server.stop()
