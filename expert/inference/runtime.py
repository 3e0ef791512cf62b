"""Running a bundle's graphs in onnxruntime."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expert.errors import BundleError
from expert.types import Floats

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# A kernel model holds a (rows, centres) matrix while it runs, so rows go in by the batch.
_BATCH_ROWS = 512


class Session:
    """A graph with one input, (n_rows, n_columns) in float64, whose outputs all have a row for each row."""

    def __init__(self, graph: bytes) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # The graphs are small: a thread pool costs more than it saves, and spins on the workers' cores.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        # An arena would keep the memory of the largest batch for ever.
        options.enable_cpu_mem_arena = False
        options.log_severity_level = 4
        # A graph can name weights in other files. Under this path there are none.
        options.add_session_config_entry("session.model_external_initializers_file_folder_path", os.devnull)
        try:
            self._session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no other base class
            raise BundleError(f"onnxruntime can't load the bundle's graph: {error}") from error
        self._input = self._session.get_inputs()[0].name
        self._outputs = [output.name for output in self._session.get_outputs()]

    def run(self, x: Floats) -> dict[str, NDArray[Any]]:
        """Run the graph on `x`, (n_rows, n_columns), and return every output by name."""
        if len(x) <= _BATCH_ROWS:
            feed = {self._input: np.ascontiguousarray(x, dtype=np.float64)}
            return dict(zip(self._outputs, self._session.run(self._outputs, feed), strict=True))
        batches = [self.run(x[start : start + _BATCH_ROWS]) for start in range(0, len(x), _BATCH_ROWS)]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in self._outputs}
