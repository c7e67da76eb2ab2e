import gzip
import io
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest

from center import api
from tests.sample_files import COUNTS, GAL, knet_text

FILES = {
    f"TST001.{d[::2]}": knet_text(row, d).encode()
    for row, d in zip(COUNTS, ("N-S", "E-W", "U-D"), strict=True)
}


def tar(files, mode="w:gz"):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode=mode) as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


def zip_(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


@pytest.fixture
def read(tmp_path, monkeypatch):
    """It also checks that nothing is left behind, inside the scratch folder or out."""
    scratch = tmp_path / "deep" / "scratch"
    scratch.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def read(data):
        (tmp_path / "download").write_bytes(data)
        return api.read(tmp_path / "download")

    yield read
    assert {path.name for path in tmp_path.rglob("*")} == {"deep", "scratch", "download"}


@pytest.mark.parametrize(
    "pack",
    [
        zip_,
        tar,
        lambda files: tar(files, "w"),
        lambda files: tar(files, "w:xz"),
        lambda files: zip_({"a.tar": tar({"./e.knt.tar.gz": tar(files), "map.ps.gz": b"%!"}, "w")}),
        lambda files: zip_(
            {f"{n}.gz": gzip.compress(d) for n, d in files.items()} | {"__MACOSX/x": b"1"}
        ),
        lambda files: tar({f"../../{name}": data for name, data in files.items()}),
    ],
)
def test_archives_read_like_their_files(read, pack):
    (record,) = read(pack(FILES))
    np.testing.assert_allclose(record.acc_gal, GAL)


def huge(kind):
    member = tarfile.TarInfo("x")
    member.size, member.type = 2**32, kind
    return member.tobuf(tarfile.GNU_FORMAT) + bytes(2048)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: zip_({"1": zip_({"2": zip_({"3": zip_({"4": zip_(FILES)})})})}), "nested up to 4"),
        (lambda: zip_({"zeros": bytes(70 * 2**20)}), "may unpack to 64 MiB"),
        (lambda: gzip.compress(bytes(70 * 2**20)), "may unpack to 64 MiB"),
        (lambda: huge(tarfile.REGTYPE), "may unpack to 64 MiB"),
        (lambda: huge(tarfile.GNUTYPE_LONGNAME), "headers is over 1 MiB"),
        (lambda: tar(FILES)[:-20], "cannot be unpacked"),
        (lambda: tar(FILES, "w")[: 512 + 37 * 512], "cannot be unpacked"),
        (lambda: zip_(FILES)[:-30], "cannot be unpacked"),
    ],
)
def test_an_archive_past_a_limit_or_cut_off_is_refused(read, make, words):
    with pytest.raises(api.FormatError, match=f"download.*{words}"):
        read(make())


def test_a_bad_member_is_named_inside_its_archive(read):
    files = FILES | {"TST001.NS": FILES["TST001.NS"].replace(b"100Hz", b"fast")}
    with pytest.raises(api.FormatError, match=r"download/in\.tgz/TST001\.NS: line 11"):
        read(zip_({"in.tgz": tar(files)}))
