"""S3 when it is busy, away, or answers wrongly, and how its settings are found."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Security
from moto.s3.models import s3_backends

import sweep
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at
from sweep.support.patience import Patience
from tests.support.commands import assert_same_results, wait_until
from tests.support.s3 import error
from tests.support.specs import SMALL, run

pytestmark = pytest.mark.thorough


def test_a_run_waits_out_five_seconds_of_throttling(client, s3, url, store, capsys):
    began, said = [], []

    def is_over():
        """On a slow machine, five seconds may pass before the run has said that it waits."""
        said.append(capsys.readouterr().err)
        waited = time.monotonic() - began[0]
        return waited > 120 or (waited > 5 and "waiting for the store" in "".join(said))

    def throttle(request, answer):
        if request.method == "PUT" and "/ed/mass/c." in request.path and not began:
            began.append(time.monotonic())
        return error(503, "SlowDown") if began and not is_over() else answer()

    s3.fault = throttle
    run(SMALL, url, client)
    assert f"waiting for the store {url}" in "".join(said)
    run(SMALL, store, client)
    assert_same_results(url, store)


def test_every_write_may_commit_and_still_answer_with_an_error(client, s3, url, store):
    seen = set()

    def lose_first_answer(request, answer):
        response, is_first = answer(), request.path not in seen
        if request.method == "PUT" and response.status_code == 200 and is_first:
            seen.add(request.path)
            return error(500, "InternalError")
        return response

    s3.fault = lose_first_answer
    run(SMALL, url, client)
    assert any(path.endswith("/lease.1") for path in seen)
    assert "lease.2" not in storage_at(url).names("coordinator")
    run(SMALL, store, client)
    assert_same_results(url, store)


def test_a_server_that_is_away_is_waited_for_only_if_it_has_once_answered(s3, url):
    patience = Patience(warn=lambda _: None)
    storage = storage_at(url, patience)
    storage.write("key", b"kept")
    s3.stop()
    with ThreadPoolExecutor(1) as pool:
        try:
            with pytest.raises(sweep.RunError, match="check the bucket and the AWS settings"):
                storage_at(url).read("key")
            reading = pool.submit(storage.read, "key")
            wait_until(lambda: patience.waiting_for or reading.done())
        finally:
            s3.start()
        assert reading.result() == b"kept"
    assert not patience.waiting_for


def test_patience_ends_and_a_refusal_needs_none(s3, url):
    s3.fault = lambda *_: error(503, "SlowDown")
    with pytest.raises(sweep.RunError, match=r"gave up waiting for the store.*--patience"):
        storage_at(url, Patience(0.3)).read("key")
    s3.fault = lambda *_: error(403, "AccessDenied")
    with pytest.raises(sweep.RunError, match=r"cannot use s3://.*AccessDenied"):
        storage_at(url, Patience(1e6)).read("key")


def test_a_write_that_arrives_after_its_run_was_replaced_changes_nothing(s3, url):
    held_up, may_arrive = threading.Event(), threading.Event()

    def hold_up_one(request, answer):
        if request.method == "PUT" and request.path.endswith("/chunk") and not held_up.is_set():
            held_up.set()
            may_arrive.wait(60)
        return answer()

    with Lease(storage_at(url)) as old, ThreadPoolExecutor(1) as pool:
        old.storage.write("chunk", b"first")
        s3.fault = hold_up_one
        late = pool.submit(old.storage.write, "chunk", b"stale")
        held_up.wait(60)
        with Lease(storage_at(url), token=old.token) as new:
            new.storage.write("chunk", b"newer")
            time.sleep(3.5)  # a successor on another host waits as long before it writes
            may_arrive.set()
            with pytest.raises(sweep.RunError, match="taken over"):
                late.result()
    assert storage_at(url).read("chunk") == b"newer"


def test_more_than_a_thousand_keys_are_listed_and_deleted(url):
    names, prefix = {f"c.{number}" for number in range(2100)}, url.removeprefix("s3://scans/")
    for name in names:
        s3_backends["123456789012"]["aws"].put_object("scans", f"{prefix}/mass/{name}", b"")
    storage = storage_at(url)
    assert sorted(storage.names("mass")) == sorted(names)
    storage.delete("mass")
    assert storage.names("") == []


@pytest.fixture
def signers(s3):
    """The access keys that requests have come with."""
    keys = set()

    def note(request, answer):
        keys.add(request.headers["Authorization"].partition("Credential=")[2].split("/")[0])
        return answer()

    s3.fault = note
    return keys


def test_the_endpoint_for_s3_wins_over_the_general_one(s3, url, signers, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", s3.endpoint)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"{s3.endpoint}/not-this")
    storage_at(url).write("key", b"x")
    assert s3.client().head_object(Bucket="scans", Key=f"{url[len('s3://scans/') :]}/key")
    assert signers == {"dummy"}


@pytest.mark.parametrize("source", ["file", "process"])
def test_a_profile_gives_the_credentials(s3, url, signers, source, tmp_path, monkeypatch):
    keys = json.dumps({"Version": 1, "AccessKeyId": "theirs", "SecretAccessKey": "dummy"})
    lines = {
        "file": "aws_access_key_id = theirs\naws_secret_access_key = dummy",
        "process": f"credential_process = echo '{keys}'",
    }
    (config := tmp_path / "config").write_text(f"[profile lab]\n{lines[source]}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(config))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(sweep.InputError, match="no AWS credentials; set AWS_PROFILE"):
        storage_at(url).read("key")
    monkeypatch.setenv("AWS_PROFILE", "absent")
    with pytest.raises(sweep.InputError, match=r"profile \(absent\) could not be found"):
        storage_at(url).read("key")
    monkeypatch.setenv("AWS_PROFILE", "lab")
    storage_at(url).write("key", b"x")
    assert signers == {"theirs"}


def test_a_bundle_of_authorities_is_taken(url, tmp_path, monkeypatch):
    (bundle := tmp_path / "ca.pem").write_text(Security.temporary().tls_ca_file)
    monkeypatch.setenv("AWS_CA_BUNDLE", str(bundle))
    assert storage_at(url).read("key") is None
