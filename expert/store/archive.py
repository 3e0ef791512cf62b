"""One version of a model in one file, to carry to a station that has no network."""

import io
import zipfile
import zlib
from pathlib import Path

from pydantic import Field, ValidationError

from expert.errors import BundleError, InputError, LimitError, invalid
from expert.inference.bundle import Bundle
from expert.inference.kinds import bundle_from_files, open_model
from expert.store.catalog import check_free_name
from expert.store.model_store import REPORT_FILE, ModelStore
from expert.system.files import write_file
from expert.types import Frozen

FORMAT_VERSION = 1
MAX_UNPACKED_BYTES = 512 * 2**20
_MANIFEST_FILE = "manifest.json"


class _Manifest(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    name: str
    version: int = Field(ge=1, lt=2**31)


def export_model(name: str, target: Path, version: int | None = None) -> int:
    """Write a version, by default the live one, as a zip file. Returns the version."""
    store = ModelStore()
    version = store.live_version(name) if version is None else version
    files = store.bundle(name, version).to_files()
    files[_MANIFEST_FILE] = _Manifest(name=name, version=version).model_dump_json().encode()
    if report := store.report(name, version):
        files[REPORT_FILE] = report
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for file_name, content in files.items():
            archive.writestr(file_name, content)
    write_file(target, packed.getvalue())
    return version


def import_model(source: Path, name: str | None = None, *, promote: bool = False) -> tuple[str, int, bool]:
    """Add an exported version to the store. Returns its name, its version and whether it is live."""
    manifest, bundle, report = _unpack(source)
    name, version = check_free_name(name or manifest.name), manifest.version
    open_model(bundle, name, version)  # nothing is stored unless it loads
    store = ModelStore()
    with store.lock(name):
        history = store.usable_history(name) if promote else store.history(name)
        store.add(name, version, bundle, report)
        if not history or (promote and store.live_version(name) != version):
            store.set_live(name, version, f"imported from {source.name}")
        return name, version, store.live_version(name) == version


def _unpack(source: Path) -> tuple[_Manifest, Bundle, bytes | None]:
    # Members are read by the names that we expect and never extracted, so no path in the archive is followed.
    try:
        with zipfile.ZipFile(source) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise LimitError(f"{source} unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB, which no model does.")

            def read(name: str) -> bytes:
                with archive.open(name) as member:
                    return member.read(archive.getinfo(name).file_size + 1)  # a header may understate the size

            manifest = _Manifest.model_validate_json(read(_MANIFEST_FILE))
            report = read(REPORT_FILE) if REPORT_FILE in archive.namelist() else None
            return manifest, bundle_from_files(read, str(source)), report
    except ValidationError as error:
        raise BundleError(f"{invalid(error, str(source))}. It is damaged, or from a newer release.") from error
    except OSError as error:
        raise InputError(f"Can't read {source}: {error.strerror or error}.") from error
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError) as error:
        raise BundleError(f"{source} is not a whole file from `expert models export`. Export it again.") from error
