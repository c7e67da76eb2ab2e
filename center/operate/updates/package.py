"""Makes and reads the file of a release."""

import hashlib
import io
import re
import zipfile
from pathlib import Path

import msgspec
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from common import release
from common.errors import YureError
from common.files import write_atomically

OWN_SOURCE = Path(release.__file__).parents[1]
_ZIP_TIME = (2020, 1, 1, 0, 0, 0)  # so that one source always gives one name


class Package(msgspec.Struct, frozen=True):
    manifest: str
    signature: str
    payload: bytes

    def to_bytes(self) -> bytes:
        return f"{self.manifest}\n{self.signature}\n".encode() + self.payload

    def verified(self, signer: str) -> release.ReleaseManifest:
        manifest = release.verify(self.manifest, self.signature, signer)
        if hashlib.sha256(self.payload).hexdigest() != manifest.sha256:
            raise YureError("the update is damaged: it is not what was signed")
        return manifest


def create_signing_key(path: Path) -> None:
    pem = Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    write_atomically(path, pem, mode=0o600)


def load_signing_key(path: Path) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise YureError(f"{path}: not an Ed25519 key in PEM; `yure release-key` makes one")
    return key


def signer_of(key: Ed25519PrivateKey) -> str:
    return key.public_key().public_bytes_raw().hex()


def build(source: Path, key: Ed25519PrivateKey, now_ns: int) -> Package:
    version_file = source / "common" / "version.py"
    stated = version_file.is_file() and re.search(r'__version__ = "(.+)"', version_file.read_text())
    if not stated or not (source / "station_agent").is_dir():
        raise YureError(f"{source}: not yure's source, which has common/ and station_agent/")
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for path in sorted(p for name in release.PACKAGES for p in (source / name).rglob("*.py")):
            member = zipfile.ZipInfo(path.relative_to(source).as_posix(), _ZIP_TIME)
            archive.writestr(member, path.read_bytes(), zipfile.ZIP_DEFLATED, 9)
    payload = out.getvalue()
    facts = (stated[1], now_ns, len(payload), hashlib.sha256(payload).hexdigest())
    manifest = msgspec.json.encode(release.ReleaseManifest(release.FORMAT, *facts)).decode()
    package = Package(manifest, key.sign(release.signed_text(manifest)).hex(), payload)
    package.verified(signer_of(key))
    return package


def read_package(path: Path) -> Package:
    if path.stat().st_size > release.LARGEST_BYTES + 1024:
        raise YureError(f"{path}: an update may be up to {release.LARGEST_BYTES >> 20} MiB")
    manifest, signature, payload, *_ = *path.read_bytes().split(b"\n", 2), b"", b""
    if not manifest.startswith(b'{"format"'):
        raise YureError(f"{path}: not an update; `yure release` makes one")
    return Package(manifest.decode(errors="replace"), signature.decode(errors="replace"), payload)
