"""The words that plants write for a part that passed and for one that failed."""

from collections.abc import Collection, Sequence

from expert.tables.values.names import match_key

_PASSED = frozenset({
    "ok", "pass", "passed", "good", "go", "accept", "accepted", "conforming", "success", "io", "i.o.", "годен",
    "合格", "良", "良品", "합격", "양품",
})  # fmt: skip
_FAILED = frozenset({
    "ng", "nok", "not ok", "fail", "failed", "failure", "bad", "no go", "nogo", "no-go", "reject", "rejected", "scrap",
    "defect", "defective", "nonconforming", "nio", "n.i.o.", "брак", "不合格", "不良", "不良品", "불합격", "불량",
})  # fmt: skip
_YES = frozenset({"yes", "y", "true", "да"})
_NO = frozenset({"no", "n", "false", "нет"})


def is_pass_or_fail(levels: Collection[str]) -> bool:
    """Whether the levels are words for pass and fail. "Yes" and "no" are not, since a setting may be either."""
    keys = set(map(match_key, levels))
    return bool(keys & _PASSED) and bool(keys & _FAILED) and len(keys) <= 4


def failure_first(levels: Sequence[str]) -> list[str]:
    """Order two outcomes so that the one whose probability is of interest is last. Unknown words keep their order."""
    return sorted(levels, key=lambda level: (match_key(level) in _PASSED | _YES) - (match_key(level) in _FAILED | _NO))
