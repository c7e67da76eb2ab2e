"""A signed release of the agent. Its file is a manifest line, a signature line, and a zip."""

from typing import Annotated

import msgspec
from msgspec import Meta

from common.errors import YureError
from common.messages.command_answers import CommandAnswer

FORMAT = 1
PACKAGES = ("common", "station_agent")
LARGEST_BYTES = 8 * 2**20
SIGNER_PATTERN = r"^([0-9a-f]{64})?\Z"
SIGNER_FORM = "the 64 hex digits that `yure release-key` prints, or empty"
_CONTEXT = b"yure release\n"  # so that a signature made for anything else is none


class ReleaseManifest(msgspec.Struct, frozen=True):
    format: int
    version: Annotated[str, Meta(pattern=r"^[0-9A-Za-z.+-]{1,40}\Z")]
    made_ns: int
    size_bytes: Annotated[int, Meta(ge=1, le=LARGEST_BYTES)]
    sha256: Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]

    @property
    def name(self) -> str:
        """As a station that runs it reports its version."""
        return f"{self.version}+{self.sha256[:8]}"


def signed_text(manifest: str) -> bytes:
    return _CONTEXT + manifest.encode()


def verify(manifest: str, signature: str, signer: str) -> ReleaseManifest:
    """Ed25519. Nothing of the manifest is read before its signature holds."""
    from cryptography.exceptions import InvalidSignature  # only an update needs its memory
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    if not signer:
        raise YureError(CommandAnswer.NO_SIGNER())
    if not signature:
        raise YureError(CommandAnswer.UNSIGNED())
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(signer))
        key.verify(bytes.fromhex(signature), signed_text(manifest))
    except (InvalidSignature, ValueError):
        raise YureError(CommandAnswer.WRONG_SIGNER()) from None
    try:
        found = msgspec.json.decode(manifest, type=ReleaseManifest)
    except msgspec.DecodeError as error:
        raise YureError(f"the update's manifest cannot be read: {error}") from None
    if found.format != FORMAT:
        raise YureError(f"the update has format {found.format}, and this yure knows {FORMAT}")
    return found
