"""The options that settle what a file leaves open."""

from expert.types import Frozen


class ReadOptions(Frozen):
    """Whatever is left unset is detected."""

    sheets: tuple[str, ...] = ()
