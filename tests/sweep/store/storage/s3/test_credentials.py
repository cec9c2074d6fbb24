"""Credentials that fail, expire or need an MFA code, with a real botocore and real scripts."""

import json
import os
import stat
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from botocore.credentials import AssumeRoleProvider

import sweep
from sweep.store.locking.holder import last_holder
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at
from sweep.support.patience import Patience
from tests.support.commands import assert_refused, command, wait_until
from tests.support.s3 import error


@pytest.fixture
def use_profile(s3, tmp_path, monkeypatch):
    def use(lines):
        (tmp_path / "config").write_text(f"[profile lab]\n{lines}\n")
        monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
        monkeypatch.setenv("AWS_PROFILE", "lab")
        monkeypatch.delenv("AWS_ACCESS_KEY_ID", raising=False)
        monkeypatch.delenv("AWS_SECRET_ACCESS_KEY", raising=False)

    return use


def printing(key="first", **more):
    keys = {"Version": 1, "AccessKeyId": key, "SecretAccessKey": "dummy"}
    return f"echo '{json.dumps(keys | more)}'"


@pytest.fixture
def set_script(use_profile, tmp_path):
    """Give the profile's credential_process other commands."""
    script = tmp_path / "credentials.sh"

    def set_to(commands):
        (tmp_path / "next.sh").write_text(commands)
        (tmp_path / "next.sh").replace(script)

    set_to(printing())
    use_profile(f"credential_process = sh {script}")
    return set_to


@pytest.fixture
def always_reread(monkeypatch):
    monkeypatch.setattr("sweep.store.storage.s3.aws._REREAD_SECONDS", -1)


@pytest.fixture
def patience(monkeypatch):
    """One that tells of an outage at once."""
    monkeypatch.setattr("sweep.support.patience._UNREMARKABLE_SECONDS", 0)
    monkeypatch.setattr("sweep.store.locking.lease.RENEWAL_SECONDS", 0.2)
    return Patience(warn=lambda _: None)


FAILURES = pytest.mark.parametrize(
    ("commands", "words"),
    [
        ("echo the vault is sealed >&2; exit 1", "the vault is sealed"),
        ("echo Welcome", "Expecting value"),
        (printing(Expiration="2001-01-01T00:00:00Z"), "expired"),
    ],
    ids=["exit status", "no JSON", "expired"],
)


@FAILURES
@pytest.mark.thorough
@pytest.mark.usefixtures("always_reread")
def test_a_process_that_fails_during_a_run_is_an_outage(url, set_script, patience, commands, words):
    storage = storage_at(url, patience)
    with Lease(storage, patience) as lease, ThreadPoolExecutor(1) as pool:
        set_script(commands)
        try:
            wait_until(lambda: words in "".join(patience.waiting_for))
            writing = pool.submit(lease.storage.write, "chunk", b"kept")
        finally:
            healed = time.time()
            set_script(printing())
        writing.result()
        wait_until(lambda: last_holder(storage).renewed > healed)
    assert storage.read("chunk") == b"kept"


@FAILURES
def test_a_process_that_fails_from_the_start_is_bad_input(url, set_script, commands, words):
    set_script(commands)
    with pytest.raises(sweep.InputError, match=f"cannot use the AWS settings: .*{words}"):
        sweep.status(url)


def test_a_submitted_run_waits_for_a_process_that_fails_once(url, set_script, tmp_path):
    tried = tmp_path / "tried"
    set_script(f"[ -e {tried} ] || {{ touch {tried}; exit 1; }}; {printing()}")
    assert storage_at(url, Patience(is_sure=True)).create("key", b"")


@pytest.mark.usefixtures("always_reread")
def test_a_process_is_not_run_again_while_its_credentials_last(url, set_script, tmp_path):
    set_script(f"echo run >> {tmp_path}/runs; {printing(Expiration='2999-01-01T00:00:00Z')}")
    storage = storage_at(url)
    for key in "abc":
        storage.write(key, b"")
    assert (tmp_path / "runs").read_text() == "run\n"


# The codes are from `Code` of Error, in the description of S3 that comes with botocore.
@pytest.mark.parametrize("refusal", [(400, "ExpiredToken"), (403, "InvalidAccessKeyId")])
def test_credentials_that_the_server_no_longer_takes_are_fetched_anew(s3, url, set_script, refusal):
    set_script(printing(Expiration="2999-01-01T00:00:00Z"))
    storage = storage_at(url, Patience(30))
    storage.write("key", b"kept")
    s3.fault = lambda request, answer: (
        error(*refusal) if "Credential=first/" in request.headers["Authorization"] else answer()
    )
    with pytest.raises(sweep.RunError, match="renew or correct the AWS credentials"):
        storage_at(url).read("key")
    set_script(printing("second"))
    assert storage.read("key") == b"kept"


MFA_PROFILE = """\
role_arn = arn:aws:iam::123456789012:role/lab
mfa_serial = arn:aws:iam::123456789012:mfa/user
source_profile = user
duration_seconds = 900
[profile user]
aws_access_key_id = dummy
aws_secret_access_key = dummy"""


@pytest.fixture
def kept_credentials(use_profile, tmp_path, monkeypatch):
    """Choose a profile with MFA, for which moto plays STS. Lists the files that a code leaves."""
    use_profile(MFA_PROFILE)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr("sweep.store.storage.s3.mfa._in_memory", {})
    return lambda: list(tmp_path.glob("rotor-sweep/*"))


@pytest.fixture
def prompts(kept_credentials):
    """The threads that have asked for a code."""
    asked = []

    def prompt(_text):
        asked.append(threading.current_thread())
        return "123456"

    # botocore holds getpass as a default argument, where patching the module does not reach it.
    real = AssumeRoleProvider.__init__
    with mock.patch.object(
        AssumeRoleProvider, "__init__", lambda *args, **named: real(*args, **named, prompter=prompt)
    ):
        yield asked


@pytest.mark.usefixtures("always_reread")
def test_one_code_serves_until_its_credentials_expire(url, prompts, kept_credentials):
    with Lease(storage_at(url)) as lease:
        lease.storage.write("chunk", b"kept")
    assert storage_at(url).read("chunk") == b"kept"
    assert len(prompts) == 1
    (file,) = kept_credentials()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


@pytest.mark.usefixtures("always_reread")
def test_a_home_that_cannot_be_written_needs_no_second_code(url, prompts, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", os.devnull)
    storage_at(url).write("chunk", b"kept")
    assert storage_at(url).read("chunk") == b"kept"
    assert len(prompts) == 1


def test_a_device_that_no_role_asks_for_needs_no_code(url, prompts, use_profile):
    device = "mfa_serial = arn:aws:iam::123456789012:mfa/user\n"
    use_profile(f"{MFA_PROFILE.replace(device, '')}\n{device}")
    assert storage_at(url, Patience(0, is_sure=True)).create("key", b"")
    assert not prompts


@pytest.mark.thorough
@pytest.mark.usefixtures("always_reread")
def test_a_run_waits_for_a_new_code(url, prompts, patience, use_profile, monkeypatch):
    storage = storage_at(url, patience)
    with Lease(storage, patience) as lease:
        # The credentials last for 900 s, so they now count as expired.
        monkeypatch.setattr("sweep.store.storage.s3.mfa._MARGIN_SECONDS", 1000)
        wait_until(lambda: f"run `sweep status {url}`" in "".join(patience.waiting_for))
        assert len(prompts) == 1
        use_profile(MFA_PROFILE.replace("900", "3600"))
        with pytest.raises(sweep.InputError, match="there is no store"):
            sweep.status(url)
        lease.storage.write("chunk", b"kept")
    assert prompts == [threading.current_thread()] * 2


@pytest.mark.thorough
@pytest.mark.usefixtures("kept_credentials")
def test_a_command_without_a_terminal_uses_the_code_of_an_earlier_one(url):
    def status(typed):
        return command("status", url, input=typed, start_new_session=True)

    refused = status("")
    assert refused.returncode == 2
    assert f"needs an MFA code; run `sweep status {url}` in a terminal" in refused.stderr
    assert "Traceback" not in refused.stderr
    assert "Enter MFA code" in status("123456\n").stderr
    assert_refused(status(""), "there is no store")
