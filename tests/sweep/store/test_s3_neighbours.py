"""A store on S3 shares its bucket. obstore 0.9.0 deleted keys outside the store's prefix."""

import os

import boto3

from sweep.store.storage import storage_at
from tests.sweep.store.test_s3 import bucket as bucket


def test_deleting_in_a_store_leaves_every_other_key_alone(bucket):
    s3 = boto3.client("s3", endpoint_url=os.environ["AWS_ENDPOINT_URL"])
    name = bucket.removeprefix("s3://")
    others = {"ed", "ed/mass", "scan/ed/mass", "scan.zarr2/ed/mass", "scan.zarr/edges/mass"}
    for key in {"scan.zarr/ed/mass", *others}:
        s3.put_object(Bucket=name, Key=key, Body=b"kept")
    storage_at(f"{bucket}/scan.zarr").delete("ed")
    assert {entry["Key"] for entry in s3.list_objects_v2(Bucket=name)["Contents"]} == others
