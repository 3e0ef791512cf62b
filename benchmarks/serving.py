"""The service beside `mlflow models serve`, a bare FastAPI route and MLServer, with one worker each.

MLflow and FastAPI serve our own ONNX files, and MLServer a graph of one node. The peers get the input matrix ready
made, which is their quickest form, and return the raw outputs.
We get named rows, and validate them; for a tile we also compute its parameters, reasons and size, and journal it.
"""

import argparse
import os
import shutil
import statistics
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import orjson

import expert_training  # noqa: F401  (turns MLflow's telemetry off, here and in the peer)
from benchmarks.common import EXPERT, machine, print_markdown, trained_home
from benchmarks.http_load import Running, Timings, hammer, serving
from benchmarks.services import free_port
from expert.store.model_store import ModelStore
from expert_datasets.tiles import simulate_tiles

ROUNDS, PROTOCOL_ROUNDS, LATENCY_ROUNDS, SECONDS = 3, 5, 9, 3
PREDICT, INSPECT = "/v1/models/leather/predict", "/v1/models/tiles/inspect"
INFER = "/v2/models/leather/infer"
Contender = tuple[Running, str, object]
"""A server, a path and a body."""


def bare_app():
    """The least that FastAPI and onnxruntime can do."""
    from fastapi import FastAPI

    from expert.inference.runtime import Session

    session, app = Session(Path(os.environ["BARE_GRAPH"]).read_bytes()), FastAPI()

    log = open(os.environ["BARE_LOG"], "wb", buffering=0)  # noqa: SIM115, PTH123

    @app.post("/invocations")
    async def invocations(body: dict[str, list[list[float]]]) -> dict:
        return {name: values.tolist() for name, values in session.run(np.array(body["inputs"])).items()}

    @app.post("/synced")
    async def synced(body: dict[str, list[list[float]]]) -> dict:
        answer = await invocations(body)
        log.write(orjson.dumps([body, answer]))
        os.fsync(log.fileno())
        return answer

    return app


def start_ours(stack: ExitStack) -> Running:
    port = free_port()
    return stack.enter_context(serving([*EXPERT, "serve", "--port", str(port)], port, "/health/ready"))


def start_mlflow(stack: ExitStack, graph: Path, folder: Path) -> Running:
    import mlflow.onnx
    import onnx

    mlflow.onnx.save_model(onnx.load(graph), folder, pip_requirements=[], save_as_external_data=False)
    port = free_port()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder.parent / 'peer.db'}"
    options = ["-m", str(folder), "--env-manager", "local", "--workers", "1", "--port", str(port)]
    return stack.enter_context(serving([sys.executable, "-m", "mlflow", "models", "serve", *options], port, "/ping"))


def start_bare(stack: ExitStack, graph: Path, log: Path) -> Running:
    port, os.environ["BARE_GRAPH"], os.environ["BARE_LOG"] = free_port(), str(graph), str(log)
    options = ["--factory", "benchmarks.serving:bare_app", "--port", str(port), "--no-access-log"]
    return stack.enter_context(serving([sys.executable, "-m", "uvicorn", *options], port, "/openapi.json"))


def start_mlserver(stack: ExitStack, executable: str, folder: Path) -> Running:
    """At its quickest: with no pool of inference processes, and no access log."""
    from onnx import TensorProto, helper, save

    folder.mkdir()
    x, y = (helper.make_tensor_value_info(name, TensorProto.DOUBLE, [None, n]) for name, n in (("x", 2), ("y", 1)))
    weights = helper.make_tensor("w", TensorProto.DOUBLE, [2, 1], [0.5, 100])
    graph = helper.make_graph([helper.make_node("MatMul", ["x", "w"], ["y"])], "one node", [x], [y], [weights])
    save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]), folder / "model.onnx")
    shutil.copy(Path(__file__).with_name("mlserver_runtime.py"), folder)
    ports = {name: free_port() for name in ("http_port", "grpc_port", "metrics_port")}
    server = ports | {"host": "127.0.0.1", "parallel_workers": 0, "debug": False}
    server |= {"metrics_dir": str(folder / ".metrics"), "environments_dir": str(folder / ".envs")}
    model = {"name": "leather", "implementation": "mlserver_runtime.OnnxModel"}
    (folder / "settings.json").write_bytes(orjson.dumps(server))
    (folder / "model-settings.json").write_bytes(
        orjson.dumps(model | {"parameters": {"uri": str(folder / "model.onnx")}})
    )
    return stack.enter_context(
        serving([executable, "start", str(folder)], ports["http_port"], "/v2/models/leather/ready")
    )


def compare_protocols(ours: Running, mlserver: str | None, folder: Path) -> None:
    """One row on 16 connections. The rate per CPU second of the server holds on a busy machine too."""
    row = {"runout_um": 80.0, "feed_m_s": 0.27}
    columns = [{"name": name, "datatype": "FP64", "shape": [1], "data": [value]} for name, value in row.items()]
    matrix = [{"name": "x", "datatype": "FP64", "shape": [1, 2], "data": list(row.values())}]
    contenders = {
        "Our `/v1` `predict`": (ours, PREDICT, {"rows": [row]}),
        "Our `/v2` `infer`, a tensor for each input": (ours, INFER, {"inputs": columns}),
        "Our `/v2` `infer`, one matrix": (ours, INFER, {"inputs": matrix}),
    }
    with ExitStack() as stack:
        if mlserver and (found := shutil.which(mlserver)):
            contenders["MLServer, one matrix"] = start_mlserver(stack, found, folder), INFER, {"inputs": matrix}
        else:
            print("MLServer is skipped: give the path of its executable with --mlserver.")
        rounds = np.array([[both_rates(*each) for each in contenders.values()] for _ in range(PROTOCOL_ROUNDS)])

    def ratios(own: int, other: int) -> str:
        """Taken within each round, so that a slow spell of the machine cancels."""
        return "{:.2f}, {:.2f}".format(*np.median(rounds[:, own] / rounds[:, other], axis=0))

    rows = []
    for own, name in enumerate(contenders):
        medians = (f"{rate:,.0f}" for rate in np.median(rounds[:, own], axis=0))
        rows.append([name, *medians, ratios(own, 0), ratios(own, 3) if len(contenders) > 3 else ""])
    print_markdown(
        ["One row, 16 connections", "A second", "A CPU second", "Both over `/v1`", "Both over MLServer"], rows
    )


def both_rates(server: Running, path: str, body: object) -> tuple[float, float]:
    """Requests a second on 16 connections, and requests for each CPU second of the server."""
    before = server.cpu_seconds()
    timings = hammer(server.port, path, orjson.dumps(body), 16, SECONDS)
    return timings.per_second, timings.requests / (server.cpu_seconds() - before)


def in_turns(rounds: int, connections: int, contenders: Sequence[Contender]) -> list[tuple[Timings, ...]]:
    """Each contender's rounds. The machine's stalls come in spells, so the servers take many short turns."""
    timings = [
        [hammer(server.port, path, orjson.dumps(body), connections, SECONDS) for server, path, body in contenders]
        for _ in range(rounds)
    ]
    return list(zip(*timings, strict=True))


def rates(connections: int, *contenders: Contender) -> list[float]:
    """Requests a second, as the median of the rounds."""
    return [statistics.median(each.per_second for each in own) for own in in_turns(ROUNDS, connections, contenders)]


def compared(task: str, ours: float, mlflow: float, bare: float | None = None) -> list[str]:
    return [task, f"{ours:,.0f}", f"{mlflow:,.0f}", f"{ours / mlflow:.1f}", f"{bare:,.0f}" if bare else ""]


def latencies(*contenders: Contender) -> list[str]:
    """On one connection."""
    return [
        f"{statistics.median(each.median_ms for each in own):.1f} ms median, "
        + "{1:.1f} ms p99 ({0:.1f} to {2:.1f})".format(*np.percentile([each.p99_ms for each in own], [0, 50, 100]))
        for own in in_turns(LATENCY_ROUNDS, 1, contenders)
    ]


def latency_beside(ours: Running, tile: bytes, path: str, body: object) -> str:
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(hammer, ours.port, path, orjson.dumps(body), 2, 4)
        timings = hammer(ours.port, INSPECT, tile, 1, 4)
        slow.result()
    return f"{timings.median_ms:.1f} ms median, {timings.p99_ms:.1f} ms p99, {timings.worst_ms:.0f} ms at worst"


def promotion_seconds(ours: Running) -> float:
    """From a promotion until the service answers with it."""
    import httpx

    store, waits = ModelStore(), []
    with httpx.Client(base_url=f"http://127.0.0.1:{ours.port}", trust_env=False) as client:
        for version in range(2, 12):
            store.add("tiles", version, store.bundle("tiles"))
            store.set_live("tiles", version, "benchmark")
            started = time.perf_counter()
            while not client.get(f"/v2/models/tiles/versions/{version}/ready").is_success:
                time.sleep(0.01)
            waits.append(time.perf_counter() - started)
    return max(waits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mlserver", metavar="PATH", help="MLServer's executable, in an environment with onnxruntime")
    parser.add_argument("--protocols-only", action="store_true", help="only /v1, /v2 and MLServer")
    options = parser.parse_args()
    print(machine())
    with trained_home() as home:
        with ExitStack() as stack:
            compare_protocols(start_ours(stack), options.mlserver, home / "mlserver")
        if not options.protocols_only:
            compare_with_mlflow(home)


def compare_with_mlflow(home: Path) -> None:
    import onnx

    random = np.random.default_rng(0)
    settings = random.uniform((25, 0.05), (200, 0.3), (200_000, 2)).round(4).tolist()
    rows = [{"runout_um": runout, "feed_m_s": feed} for runout, feed in settings]
    tile, sound_tile = (
        [{k: v for k, v in row.items() if "defect" not in k} for row in simulate_tiles(1, 1, mix={kind: 1}).to_rows()]
        for kind in ("chip", "sound")
    )
    tile_body, one_row = orjson.dumps({"rows": tile}), orjson.dumps({"rows": rows[:1]})

    with ExitStack() as stack:
        leather, tiles = (home / "models" / name / "1" / "model.onnx" for name in ("leather", "tiles"))
        features = onnx.load(tiles).graph.input[0].type.tensor_type.shape.dim[1].dim_value
        ours = start_ours(stack)
        peer, tile_peer = (start_mlflow(stack, graph, home / f"peer-{graph.parts[-3]}") for graph in (leather, tiles))
        bare, tile_bare = (start_bare(stack, graph, home / f"{graph.parts[-3]}.log") for graph in (leather, tiles))

        def leather_rates(count: int, connections: int) -> list[float]:
            peers = ((server, "/invocations", {"inputs": settings[:count]}) for server in (peer, bare))
            return rates(connections, (ours, PREDICT, {"rows": rows[:count]}), *peers)

        single = leather_rates(1, 16)
        matrix = {"inputs": random.normal(0, 0.01, (1, features)).round(5).tolist()}
        both_tiles = [(ours, INSPECT, {"rows": each}) for each in (sound_tile, tile)]
        sound_rate, chipped_rate, peer_rate = rates(16, *both_tiles, (tile_peer, "/invocations", matrix))
        sound_alone, alone, bare_alone = latencies(*both_tiles, (tile_bare, "/synced", matrix))
        before = ours.megabytes()
        hammer(ours.port, PREDICT, one_row, 16, 300, 150_000)
        hammer(ours.port, INSPECT, tile_body, 16, 300, 50_000)
        after, peer_megabytes = ours.megabytes(), peer.megabytes()

        print_markdown(
            ["Requests a second", "Ours", "MLflow", "Ratio", "Bare FastAPI"],
            [
                compared("`predict`, one row, 16 connections", *single),
                compared("`inspect`, one sound tile, 16 connections", sound_rate, peer_rate),
                compared("`inspect`, one chipped tile, 16 connections", chipped_rate, peer_rate),
                compared("`predict`, 10,000 rows, one connection", *leather_rates(10_000, 1)),
            ],
        )
        solve = {"targets": {"microhardness_hv": {"min": 1400}}, "minimize": "time_min"}
        print_markdown(
            ["", "Ours", "Beside"],
            [
                [
                    "Ready in",
                    f"{ours.seconds_to_ready:.2f} s, the built-in models",
                    f"MLflow {peer.seconds_to_ready:.1f} s, one",
                ],
                ["Memory", f"{before:.0f} MB", f"MLflow {peer_megabytes:.0f} MB"],
                ["Memory after 200,000 more requests", f"{after:.0f} MB", ""],
                ["One sound tile, one connection", sound_alone, f"the bare classifier and a disk sync: {bare_alone}"],
                ["One chipped tile, one connection", alone, ""],
                [
                    "... while two clients `solve`",
                    latency_beside(ours, tile_body, "/v1/models/coating/solve", solve),
                    "",
                ],
                ["... while two send 200,000 rows", latency_beside(ours, tile_body, PREDICT, {"rows": rows}), ""],
                ["A promotion is served after", f"{promotion_seconds(ours):.2f} s, worst of 10", ""],
            ],
        )


if __name__ == "__main__":
    main()
