"""The center's own errors, which every layer may have to expect."""

from common.errors import YureError


class StoreError(YureError):
    """The disk is full or failing, or a file is missing or damaged."""


class NewerStoreError(StoreError):
    pass
