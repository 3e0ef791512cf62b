"""Asking for findings by their codes, so that no test depends on their words."""


def _of(holder):
    return holder.get("findings", []) if isinstance(holder, dict) else getattr(holder, "findings", holder)


def codes(holder, severity=None):
    """Of a table, a card, an answer, or a list of findings."""
    return [each["code"] for each in _of(holder) if severity in (None, each["severity"])]


def fields(holder, code):
    """Those of the one finding that has this code."""
    found = [each["fields"] for each in _of(holder) if each["code"] == code]
    assert len(found) == 1, f"{code!r} is not once among {codes(holder)}"
    return found[0]
