"""Answers of S3 that moto never gives by itself: conflicts, missing conditions and redirects.

They are imitated after the description of S3 that comes with botocore (data/s3/*/service-2.json):
409 from `IfMatch` and `IfNoneMatch` of PutObject, the other codes from `Code` of Error, and the
header with the region from HeadBucket.
"""

import pytest

import sweep
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at
from sweep.support.patience import Patience
from tests.support.s3 import Server, error

CONDITIONS = ("If-Match", "If-None-Match")


def is_conditional(request):
    return any(name in request.headers for name in CONDITIONS)


@pytest.mark.parametrize(
    "refusal",
    [(409, "ConditionalRequestConflict"), (412, "PreconditionFailed"), (501, "NotImplemented")],
    ids=lambda refusal: refusal[1],
)
def test_a_passing_refusal_leaves_every_write_conditional(s3, url, refusal):
    said, conditional = [], []

    def refuse_every_other(request, answer):
        if request.method == "PUT" and request.path.endswith("/chunk"):
            conditional.append(is_conditional(request))
            if len(conditional) % 2:
                return error(*refusal)
        return answer()

    s3.fault = refuse_every_other
    with Lease(storage_at(url, Patience(warn=said.append))) as lease:
        for content in (b"first", b"second", b"third"):
            lease.storage.write("chunk", content)
    assert storage_at(url).read("chunk") == b"third"
    assert conditional == [True] * 6
    assert not said


def test_a_conflict_does_not_mean_that_the_key_exists(s3, url):
    answers = [error(409, "ConditionalRequestConflict")]
    s3.fault = lambda _request, answer: answers.pop() if answers else answer()
    assert storage_at(url).create("key", b"new")
    assert storage_at(url).read("key") == b"new"


def test_conflicts_while_the_server_is_tried_out_do_not_count_against_it(s3, url):
    said, answers = [], [error(409, "ConditionalRequestConflict") for _ in range(3)]
    s3.fault = lambda request, answer: (
        answers.pop() if answers and "If-Match" in request.headers else answer()
    )
    with Lease(storage_at(url, Patience(warn=said.append))):
        assert not answers
    assert not [warning for warning in said if warning.startswith("the server of")]


def refusing(status, code):
    return lambda request, answer: (
        error(status, code) if "If-Match" in request.headers else answer()
    )


def ignoring(request, answer):
    request.environ.pop("HTTP_IF_MATCH", None)
    return answer()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (refusing(501, "NotImplemented"), "refuses a write that names the version"),
        (refusing(412, "PreconditionFailed"), "refuses a write that names the version"),
        (ignoring, "ignores the conditions"),
    ],
)
def test_a_server_that_lacks_conditions_serves_with_one_warning(s3, url, fault, words):
    said, s3.fault = [], fault
    with Lease(storage_at(url, Patience(warn=said.append))) as lease:
        for content in (b"first", b"second"):
            lease.storage.write("chunk", content)
    assert storage_at(url).read("chunk") == b"second"
    assert storage_at(url).names("coordinator") == ["lease.1"]
    (warning,) = said
    assert words in warning


def test_a_server_that_cannot_keep_a_second_run_out_is_refused(s3, url):
    s3.fault = lambda request, answer: (
        error(501, "NotImplemented") if is_conditional(request) else answer()
    )
    with pytest.raises(sweep.RunError, match=r"no conditional writes.*write to a folder"):
        Lease(storage_at(url)).__enter__()


@pytest.fixture
def no_known_regions(monkeypatch):
    monkeypatch.setattr("sweep.store.storage.s3.bucket._regions", {})


def redirect(region, endpoint="elsewhere.invalid"):
    response = error(301, "PermanentRedirect")
    response.set_data(
        f"<Error><Code>PermanentRedirect</Code><Endpoint>{endpoint}</Endpoint></Error>"
    )
    response.headers["x-amz-bucket-region"] = region
    return response


@pytest.mark.usefixtures("no_known_regions")
def test_a_bucket_in_another_region_is_followed(s3, url):
    redirected = []

    def only_in_ireland(request, answer):
        if "/eu-west-1/s3/" in request.headers.get("Authorization", ""):
            return answer()
        redirected.append(request.method)
        return redirect("eu-west-1")

    s3.fault = only_in_ireland
    with Lease(storage_at(url)) as lease:
        lease.storage.write("chunk", b"there")
    assert storage_at(url).read("chunk") == b"there"
    assert redirected == ["GET", "HEAD"]


@pytest.mark.usefixtures("no_known_regions")
def test_a_redirect_does_not_replace_the_configured_endpoint(s3, url):
    other, asked = Server(), []
    other.fault = lambda request, answer: asked.append(request.path) or answer()
    other.start()
    s3.fault = lambda *_: redirect("eu-west-1", f"{other.host}:{other.port}")
    try:
        with pytest.raises(sweep.RunError, match="region eu-west-1; set AWS_REGION to that"):
            storage_at(url).read("chunk")
    finally:
        other.stop()
    assert not asked


@pytest.mark.usefixtures("no_known_regions")
@pytest.mark.parametrize("region", ["", "not/a.region"])
def test_a_redirect_that_names_no_region_is_an_error(s3, url, region):
    s3.fault = lambda *_: redirect(region)
    with pytest.raises(sweep.RunError, match="configured region; check the bucket"):
        storage_at(url).read("chunk")
