"""A refusal by the console, which is shown as a page or as JSON."""

from common.errors import YureError
from common.messages.message import Message


class HttpError(YureError):
    def __init__(self, status: int, why: Message) -> None:
        super().__init__(why)
        self.status = status
