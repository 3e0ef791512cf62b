"""What Windows does differently, as injected faults."""

import asyncio
import errno
import subprocess
from pathlib import Path

import pytest
import uvicorn

from expert.errors import InputError, UnavailableError
from expert.jobs import JobFolder, Retraining, folder
from expert.store.archive import export_model, import_model
from expert.store.model_store import ModelStore
from expert.system import files
from expert_serving import server
from expert_serving.gateway.keys import KeyRing
from expert_serving.settings import Settings


@pytest.fixture
def hold(monkeypatch):
    """`hold("replace", 3)`: that method of `Path` fails three times, as while another process has the file open."""
    monkeypatch.setattr(files, "WINDOWS", True)
    monkeypatch.setattr(files, "_RETRY_PAUSES", (0,) * 5)

    def inject(method, times):
        real, refusals = getattr(Path, method), iter(range(times))

        def refusing(path, *arguments, **options):
            if next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(path, *arguments, **options)

        monkeypatch.setattr(Path, method, refusing)

    return inject


def test_a_moments_hold_on_a_file_is_outlasted(stocked_home, hold):
    store = ModelStore()
    hold("replace", 3)
    store.set_live("leather", 1, "again")
    hold("read_bytes", 3)
    assert len(store.history("leather")) == 2
    KeyRing().add("line-1", "station")
    hold("read_bytes", 3)
    assert len(KeyRing().read()) == 1


def test_a_lasting_hold_leaves_the_model_whole(stocked_home, hold):
    before = sorted((stocked_home / "models" / "leather").rglob("*"))
    hold("replace", 99)
    for change in (lambda: ModelStore().remove("leather"), lambda: ModelStore().set_live("leather", 1, "")):
        with pytest.raises(UnavailableError, match="Close any program"):
            change()
    assert sorted((stocked_home / "models" / "leather").rglob("*")) == before


def test_an_output_that_excel_has_open_is_noticed_beforehand(tmp_path, hold):
    (tmp_path / "out.xlsx").touch()
    hold("open", 99)
    with pytest.raises(UnavailableError, match="Close any program"):
        files.check_writable(tmp_path / "out.xlsx")


def test_a_job_ends_although_its_upload_is_open(home, hold):
    job = JobFolder.create(home / "1", 1, Retraining(name="tiles"), {"file": [("a.csv", b"a")]}, None)
    hold("unlink", 99)
    job.finish("succeeded")
    assert job.job().state == "succeeded"


@pytest.mark.parametrize("name", ["con", "AUX", "nul.v2", "com1", "Lpt9"])
def test_no_new_model_takes_a_devices_name(stocked_home, tmp_path, name):
    export_model("leather", tmp_path / "leather.zip")
    with pytest.raises(InputError, match="device on Windows"):
        import_model(tmp_path / "leather.zip", name)
    assert import_model(tmp_path / "leather.zip", f"{name[:3]}x")[2]


@pytest.mark.skipif(files.WINDOWS, reason="only another system can have stored it")
def test_a_stored_model_with_a_devices_name_still_works(stocked_home, expert):
    store = ModelStore()
    (store.root / "leather").rename(store.root / "aux")
    store.add("aux", 2, store.bundle("aux"))
    assert expert("models", "rename", "aux", "auxiliary").code == 0
    assert store.versions("auxiliary") == [1, 2]


def test_one_worker_gets_the_loop_that_keeps_listening(monkeypatch):
    configs = []
    monkeypatch.setattr(server, "WINDOWS", True)
    monkeypatch.setattr(server, "_LOGGING", None)
    monkeypatch.setattr(uvicorn.Server, "run", lambda self, sockets: configs.append(self.config))
    monkeypatch.setenv("EXPERT_SERVICE_SETTINGS", "")
    server.serve(Settings(), 0, 1, None, print)
    assert configs[0].get_loop_factory() is asyncio.SelectorEventLoop
    assert configs[0].limit_concurrency < 512


@pytest.mark.parametrize(("urgent", "flags"), [(False, 0x8004200), (True, 0x8000200)])
def test_a_job_leaves_the_services_console_and_a_rollback_keeps_its_priority(home, monkeypatch, urgent, flags):
    monkeypatch.setattr(folder, "WINDOWS", True)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    options = JobFolder.create(home / "1", 1, Retraining(name="tiles"), {}, None).spawn(urgent=urgent)
    assert (options["creationflags"], "start_new_session" in options) == (flags, False)
