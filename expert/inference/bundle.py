"""The bundle, where training and answering meet: a card and ONNX graphs, with checksums and no pickle."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from expert.errors import BundleError, check_format, invalid
from expert.inference.card import FORMAT_VERSION, Card

CARD_FILE = "card.json"
MODEL_FILE = "model.onnx"
_GRAPH_FILE = re.compile(r"[a-z_]+\.onnx")


@dataclass(frozen=True)
class Bundle:
    """A trained model as it is stored. `expert.inference.kinds` reads one, and opens it as a `Model`."""

    card: Card
    graphs: Mapping[str, bytes]
    """Serialized graphs by file name: `model.onnx`, and any that assist it."""
    written: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    """The card's fields as they were read. Fields that a later release adds must not change a bundle's checksums."""

    def to_files(self) -> dict[str, bytes]:
        """Each file's content by name. `card.json` gets the checksums of them all."""
        fields = dict(self.written or self.card.model_dump(mode="json"))
        checksums = {name: _sha256(graph) for name, graph in self.graphs.items()}
        checksums[CARD_FILE] = _fields_sha256(fields)
        card = json.dumps(fields | {"checksums": checksums}, indent=1, ensure_ascii=False)
        return {CARD_FILE: card.encode(), **self.graphs}

    @classmethod
    def from_files(cls, read: Callable[[str], bytes], source: str, card_class: Callable[[str], type[Card]]) -> "Bundle":
        """Verify and parse the files that `read` returns by name. `card_class` gives the card's schema for a kind."""

        def damaged(fault: str) -> BundleError:
            return BundleError(f"The bundle {source} is damaged: {fault}. Pull, import or train it again.")

        try:
            fields = json.loads(read(CARD_FILE))
            check_format(fields["format_version"], FORMAT_VERSION, f"The bundle {source}")
            checksums = fields.pop("checksums")
            if checksums.pop(CARD_FILE) != _fields_sha256(fields):
                raise damaged(f"{CARD_FILE} does not match its checksum")
            if MODEL_FILE not in checksums or not all(map(_GRAPH_FILE.fullmatch, checksums)):
                raise damaged(f"{CARD_FILE} lists the wrong files")
            graphs = {name: read(name) for name in checksums}
            card = card_class(fields["kind"]).model_validate(fields)
        except ValidationError as error:
            raise damaged(str(invalid(error, CARD_FILE))) from error
        except OSError as error:
            raise damaged(f"{error.filename}: {error.strerror}") from error
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise damaged(f"a file is missing, or {CARD_FILE} is not a card ({error})") from error
        for name, graph in graphs.items():
            if _sha256(graph) != checksums[name]:
                raise damaged(f"{name} does not match its checksum")
        return cls(card, graphs, fields)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _fields_sha256(fields: Mapping[str, Any]) -> str:
    # Of the values and not the bytes, so that a change of line ends is no damage.
    return _sha256(json.dumps(fields, sort_keys=True).encode())
