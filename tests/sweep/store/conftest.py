import uuid

import pytest


@pytest.fixture(scope="module")
def running_s3():
    from tests.support.s3 import s3_server  # moto is slow to import

    with s3_server() as server:
        yield server


@pytest.fixture
def s3(running_s3):
    yield running_s3
    running_s3.heal()


@pytest.fixture
def url(s3):
    return f"s3://scans/{uuid.uuid4().hex}/scan.zarr"
