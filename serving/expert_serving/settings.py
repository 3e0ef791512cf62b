"""How the service is started, and its limits."""

from ipaddress import ip_address

from pydantic import Field

from expert.journal.columns import timestamp
from expert.types import Frozen

MAX_BODY_BYTES = 64 * 2**20
MAX_QUESTION_BYTES = 2**20
"""For a JSON body that holds a question and not a table."""
MAX_ROWS = 200_000
MAX_FILES = 4000
MAX_PAGE = 10_000


class Settings(Frozen):
    host: str = "127.0.0.1"
    allowed_hosts: tuple[str, ...] = ()
    """Names by which a proxy on this machine reaches the service."""
    started: str = Field(default_factory=timestamp)

    @property
    def needs_keys(self) -> bool:
        """Whether other machines can reach the service."""
        return not is_loopback(self.host) or bool(self.allowed_hosts)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
