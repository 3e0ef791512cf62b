"""Running the service under uvicorn."""

import errno
import gc
import os
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from expert.errors import InputError, UnavailableError
from expert.journal import Journal
from expert.system.files import WINDOWS
from expert.system.scratch import scratch_folder
from expert_serving.gateway.keys import KeyRing
from expert_serving.settings import Settings

_SETTINGS_VARIABLE = "EXPERT_SERVICE_SETTINGS"
_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"json": {"class": "expert.system.logs.LibraryLogs"}},
    "root": {"handlers": ["json"], "level": "WARNING"},
}
# With one worker uvicorn would take Windows' proactor loop, which closes the listening socket for good when a client
# resets its connection while it is being accepted. The selector loop fails at 512 sockets, so it stops short of them.
_ON_WINDOWS: dict[str, Any] = {"loop": "asyncio:SelectorEventLoop", "limit_concurrency": 400}


def serve(
    settings: Settings,
    port: int,
    workers: int,
    tls: tuple[Path, Path | None] | None,
    announce: Callable[[str], None],
) -> None:
    """Serve until stopped. `tls` is a certificate and its key; `announce` is told the address."""
    if not KeyRing().read() and settings.needs_keys:
        raise InputError(
            "Other machines could reach this service, so it needs API keys. "
            "Make one with `expert keys add NAME --role station`, or serve on 127.0.0.1 alone.",
            "host",
        )
    journal = Journal()
    journal.check()
    journal.close()
    config = uvicorn.Config(
        f"{__name__}:worker_app",
        factory=True,
        workers=workers,
        log_config=_LOGGING,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        http="expert_serving.gateway.protocol:CorkedProtocol",
        ws="none",
        lifespan="on",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=30,
        ssl_certfile=tls and tls[0],
        ssl_keyfile=tls and tls[1],
        **(_ON_WINDOWS if WINDOWS else {}),
    )
    if tls:
        _check_certificate(*tls)
    with _listen(settings.host, port) as listener, ExitStack() as held:
        os.environ[_SETTINGS_VARIABLE] = settings.model_dump_json()
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"{'https' if tls else 'http'}://{host}:{listener.getsockname()[1]}/")
        if workers == 1:
            os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)
            uvicorn.Server(config).run([listener])
        else:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(held.enter_context(scratch_folder()))
            Multiprocess(config, sockets=[listener]).run()


def worker_app() -> Any:
    from expert_serving.app import create_app

    # A thread with long work would otherwise keep the event loop waiting 5 ms at every turn.
    sys.setswitchinterval(0.0005)
    app = create_app(Settings.model_validate_json(os.environ[_SETTINGS_VARIABLE]))
    # What is loaded by now lives for ever, and walking it would make each full collection a visible pause.
    gc.freeze()
    return app


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        fault = f"Can't listen on {host}, port {port}: {error.strerror}."
        if error.errno == errno.EACCES and not WINDOWS:  # where a port that another program holds gives this too
            raise InputError(f"{fault} Try a --port above 1023.", "port") from error
        # A port may be freed, and an address come up, so a supervisor should try again.
        raise UnavailableError(f"{fault} Try another --port, or check --host.", "port") from error
    listener.set_inheritable(True)
    return listener


def _check_certificate(certificate: Path, key: Path | None) -> None:
    import ssl

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key)
    except OSError as error:
        raise InputError(f"Can't load {certificate} and its key ({error}). Both must be PEM files.") from error
