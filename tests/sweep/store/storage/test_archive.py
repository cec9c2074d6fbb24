"""Zipped stores."""

import shutil
import subprocess
from zipfile import ZipFile

import pytest
import xarray as xr

import sweep
from sweep.store.store import unchanged, writing
from tests.support.commands import assert_refused, assert_same_results, command, counts
from tests.support.specs import SMALL, resume, run


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("unzipped") / "scan.zarr"
    run(SMALL, store, client)
    return store


def of_content(folder, out):
    shutil.make_archive(out.with_suffix(""), "zip", folder)


def of_folder(folder, out):
    shutil.make_archive(out.with_suffix(""), "zip", folder.parent, folder.name)


def by_zip_command(folder, out):
    if not shutil.which("zip"):
        pytest.skip("needs the zip command")
    subprocess.run(["zip", "-qr", out, folder], check=True)


def by_finder(folder, out):
    of_folder(folder, out)
    with ZipFile(out, "a") as file:
        for name in ("__MACOSX/scan.zarr/._zarr.json", "scan.zarr/.DS_Store", "notes.txt"):
            file.writestr(name, b"\0\5\26\7")


@pytest.fixture
def zipped(folder, tmp_path):
    of_folder(folder, tmp_path / "scan.zip")
    return tmp_path / "scan.zip"


@pytest.mark.parametrize("pack", [of_content, of_folder, by_zip_command, by_finder])
def test_it_reads_like_its_folder(client, folder, tmp_path, pack):
    pack(folder, zipped := tmp_path / "scan.zip")
    on_workers = sweep.open(zipped).compute(scheduler=client)
    xr.testing.assert_identical(on_workers, sweep.open(folder).compute())
    assert sweep.status(zipped)["groups"] == sweep.status(folder)["groups"]
    assert not sweep.verify(zipped).keys
    for name, store in (("a.csv", zipped), ("b.csv", folder)):
        sweep.export(store, tmp_path / name)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    sweep.merge([zipped], tmp_path / "merged")
    assert_same_results(tmp_path / "merged", folder)


def test_it_gives_a_report(zipped, tmp_path):
    sweep.report(zipped, tmp_path / "page.html")
    assert "data:image/png" in (tmp_path / "page.html").read_text()


def test_writing_is_refused(client, folder, zipped):
    before = zipped.read_bytes()
    for attempt in (
        lambda: run(SMALL, zipped, client),
        lambda: resume(zipped, client),
        lambda: sweep.submit(SMALL, zipped),
        lambda: sweep.merge([folder], zipped),
    ):
        with pytest.raises(sweep.InputError, match="can only be read; unzip it"):
            attempt()
    assert zipped.read_bytes() == before


def test_a_run_in_the_folder_does_not_hold_the_zip_file(folder, store, tmp_path):
    with writing(shutil.copytree(folder, store), unchanged):
        of_folder(store, tmp_path / "scan.zip")
        assert sweep.status(store)["running"]
        assert not sweep.status(tmp_path / "scan.zip")["running"]


def test_a_flipped_bit_is_found_and_the_remedy_is_to_unzip(zipped):
    key = "ed/mass/c.0.0.0.0.0.0"
    with ZipFile(zipped) as file:
        member = file.getinfo(f"scan.zarr/{key}")
    content = bytearray(zipped.read_bytes())
    content[member.header_offset + len(member.FileHeader()) + member.compress_size // 2] ^= 1
    zipped.write_bytes(content)
    assert sweep.verify(zipped).keys == [key]
    with pytest.raises(sweep.RunError, match="checksum; unzip"):
        sweep.open(zipped)["ed"].mass.load()
    with pytest.raises(sweep.InputError, match="unzip it"):
        sweep.verify(zipped, repair=True)


def test_a_zip_file_that_was_cut_short_is_refused(zipped):
    assert counts(zipped, "ed") == {"done": 6}
    zipped.write_bytes(zipped.read_bytes()[:5000])
    assert_refused(command("status", zipped), "copy the zip file again")


@pytest.mark.parametrize(
    ("names", "message"),
    [(["notes.txt"], "no stores"), (["a/zarr.json", "b/zarr.json"], "2 stores")],
)
def test_it_must_hold_one_store(tmp_path, names, message):
    with ZipFile(tmp_path / "other.zip", "w") as file:
        for name in names:
            file.writestr(name, "{}")
    with pytest.raises(sweep.InputError, match=f"{message}; give a zip file of one store"):
        sweep.open(tmp_path / "other.zip")
