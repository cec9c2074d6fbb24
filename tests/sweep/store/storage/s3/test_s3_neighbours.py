"""A store on S3 shares its bucket. obstore 0.9.0 deleted keys outside the store's prefix."""

from sweep.store.storage.location import storage_at


def test_deleting_in_a_store_leaves_every_other_key_alone(s3):
    aws = s3.client()
    aws.create_bucket(Bucket="shared")
    others = {"ed", "ed/mass", "scan/ed/mass", "scan.zarr2/ed/mass", "scan.zarr/edges/mass"}
    for key in {"scan.zarr/ed/mass", *others}:
        aws.put_object(Bucket="shared", Key=key, Body=b"kept")
    storage_at("s3://shared/scan.zarr").delete("ed")
    assert {entry["Key"] for entry in aws.list_objects_v2(Bucket="shared")["Contents"]} == others
