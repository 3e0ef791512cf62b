"""The MLflow registry: one experiment and one registered model for each of our models."""

import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, ViewType
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from sqlalchemy.exc import SQLAlchemyError

from expert.errors import BundleError, ConflictError, NotFoundError
from expert.inference.bundle import Bundle
from expert.store.model_store import REPORT_FILE, Promotion
from expert_training.registry.tracking import location
from expert_training.registry.tracking.embedded import artifact_root, open_embedded
from expert_training.registry.tracking.location import BUNDLE_FOLDER, CHAMPION, KIND_TAG, Version
from expert_training.registry.tracking.mlflow_model import model_files


@contextmanager
def _as_unavailable() -> Iterator[None]:
    try:
        yield
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError, ImportError) as error:  # drivers load late
        raise location.out_of_reach(error) from error


@contextmanager
def _ignoring(*codes: str) -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code not in codes:
            raise


def _pages(search: Callable[..., Any], **query: Any) -> Iterator[Any]:
    page = search(**query)
    yield from page
    while page.token:
        page = search(**query, page_token=page.token)
        yield from page


class Registry:
    """A `RegistryClient` by MLflow's own client, which also keeps the runs. Any fault raises `UnavailableError`."""

    @_as_unavailable()
    def __init__(self) -> None:
        uri = location.tracking_uri() or open_embedded()
        self._client = MlflowClient(tracking_uri=uri, registry_uri=location.chosen_uri() or uri)
        # A server decides where artifacts go. A bare database would put them in the working folder.
        self._artifact_root = None if uri.startswith(("http", "databricks")) else artifact_root()

    @_as_unavailable()
    def names(self) -> list[str]:
        return sorted(model.name for model in _pages(self._client.search_registered_models) if KIND_TAG in model.tags)

    @_as_unavailable()
    def versions(self, name: str) -> list[Version]:
        return sorted(Version(int(v.version), v.run_id, v.tags) for v in self._all_versions(name) if v.run_id)

    @_as_unavailable()
    def check_free(self, name: str) -> None:
        """Raise if someone else has a model of this name: training would take over their model and its alias."""
        if self._all_versions(name) and KIND_TAG not in self._client.get_registered_model(name).tags:
            raise ConflictError(f"MLflow has a model {name!r} that `expert` did not train. Use another name.", "name")

    @_as_unavailable()
    def champion(self, name: str) -> Version | None:
        with _ignoring("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):  # no such model; no such alias
            found = self._client.get_model_version_by_alias(name, CHAMPION)
            return Version(int(found.version), found.run_id or "", found.tags)
        return None

    @_as_unavailable()
    def set_champion(self, name: str, version: int) -> None:
        self._client.set_registered_model_alias(name, CHAMPION, str(version))

    @_as_unavailable()
    def note_promotion(self, name: str, promotion: Promotion) -> None:
        self._client.set_model_version_tag(name, str(promotion.version), *location.promotion_tag(promotion))

    @_as_unavailable()
    def download(self, name: str, version: int) -> tuple[Bundle, bytes]:
        if all(int(found.version) != version for found in self._all_versions(name)):
            raise NotFoundError(f"MLflow has no version {version} of {name!r}.", "version")
        root = self._client.get_model_version_download_uri(name, str(version))
        return location.read_version(lambda file: self._read(root, f"{BUNDLE_FOLDER}/{file}") or b"", name, version)

    @_as_unavailable()
    def artifact(self, run_id: str, path: str) -> bytes:
        """One of a run's files. Raises `BundleError` if it is gone."""
        with _ignoring("RESOURCE_DOES_NOT_EXIST"):
            if (content := self._read(self._client.get_run(run_id).info.artifact_uri, path)) is not None:
                return content
        raise BundleError(
            f"MLflow no longer has {path} of the run {run_id}, as after `mlflow gc`. "
            "Restore it from a backup, or train and promote a new version."
        )

    @_as_unavailable()
    def latest_run(self, name: str, tag: str) -> str | None:
        """Of the model's finished runs, the one with the highest value of `tag`. Deleted runs count too."""
        experiment = self._client.get_experiment_by_name(_experiment_name(name))
        runs = experiment and self._client.search_runs(
            [experiment.experiment_id],
            f"attributes.status = 'FINISHED' AND tags.`{tag}` != ''",
            run_view_type=ViewType.ALL,
            max_results=1,
            order_by=[f"tags.`{tag}` DESC"],
        )
        return runs[0].info.run_id if runs else None

    @contextmanager
    def run(self, name: str, title: str, tags: Mapping[str, str]) -> Iterator[str]:
        """Start a run, and yield its id. It ends as finished, or as failed if the block raises."""
        with _as_unavailable():
            run_id = self._client.create_run(self._experiment(name), run_name=title, tags=_shortened(tags)).info.run_id
        try:
            yield run_id
        except BaseException:
            with suppress(MlflowException):
                self._client.set_terminated(run_id, "FAILED")
            raise
        self.finish(run_id)

    @_as_unavailable()
    def finish(self, run_id: str) -> None:
        # Someone may have tidied away the run of a job that crashed, and MLflow changes no deleted run.
        if self._client.get_run(run_id).info.lifecycle_stage == "deleted":
            self._client.restore_run(run_id)
        self._client.set_terminated(run_id)

    @_as_unavailable()
    def log(
        self, run_id: str, parameters: Mapping[str, str], metrics: Mapping[str, float], files: Mapping[str, bytes]
    ) -> None:
        now = int(time.time() * 1000)
        self._client.log_batch(
            run_id,
            metrics=[Metric(key, value, now, 0) for key, value in metrics.items()],
            params=[Param(key, value) for key, value in parameters.items()],
        )
        with _folder_of(files) as folder:
            self._client.log_artifacts(run_id, folder)

    @_as_unavailable()
    def add_version(
        self, name: str, run_id: str, bundle: Bundle, report: bytes, tags: Mapping[str, str], after: int
    ) -> int:
        """Register the bundle as the run's model, under a number above `after`."""
        with _folder_of(model_files(bundle.to_files() | {REPORT_FILE: report})) as model:
            self._client.log_artifacts(run_id, model, "model")
        with _ignoring("RESOURCE_ALREADY_EXISTS"):
            self._client.create_registered_model(name)
        self._client.set_registered_model_tag(name, KIND_TAG, bundle.card.kind)
        source = f"{self._client.get_run(run_id).info.artifact_uri}/model"
        if location.is_server(location.chosen_uri()) and location.chosen_uri() != location.tracking_uri():
            source = f"runs:/{run_id}/model"  # a server takes the path only of a run that it holds
        tags = _shortened(tags) | {location.BUNDLE_TAG: location.bundle_digest(bundle)}
        # MLflow picks the numbers, and never picks a deleted one again. This steps over those of imported versions.
        while (number := int(self._client.create_model_version(name, source, run_id, tags).version)) <= after:
            self._client.delete_model_version(name, str(number))
        return number

    @_as_unavailable()
    def remove_version(self, name: str, version: int) -> None:
        """Delete a version, and the registered model with its last one."""
        self._client.delete_model_version(name, str(version))
        if not self._all_versions(name):
            self._client.delete_registered_model(name)

    @_as_unavailable()
    def remove(self, name: str) -> None:
        """Delete the registered model. Its runs stay under another title, where no later model takes up their rows."""
        self._retitle(name, _retired_name(name))
        with _ignoring("RESOURCE_DOES_NOT_EXIST"):
            self._client.delete_registered_model(name)

    @_as_unavailable()
    def rename(self, name: str, new_name: str) -> None:
        """Rename the experiment and the registered model. After an interruption it can be called again."""
        if self._client.get_experiment_by_name(_experiment_name(name)):
            self._retitle(new_name, _retired_name(new_name))
            self._retitle(name, _experiment_name(new_name))
        self._client.rename_registered_model(name, new_name)

    @_as_unavailable()
    def is_taken(self, name: str) -> bool:
        """Whether there is a registered model of this name, ours or not."""
        with _ignoring("RESOURCE_DOES_NOT_EXIST"):
            return self._client.get_registered_model(name) is not None
        return False

    def _retitle(self, name: str, title: str) -> None:
        if self._client.get_experiment_by_name(_experiment_name(name)):
            self._client.rename_experiment(self._experiment(name), title)

    def _all_versions(self, name: str) -> list[Any]:
        # A model's name holds no quote, and some databases compare names without their case.
        found = _pages(self._client.search_model_versions, filter_string=f"name = '{name}'")
        return [version for version in found if version.name == name]

    @_as_unavailable()
    def _read(self, root: str, path: str) -> bytes | None:
        """An artifact's content, or None if it is gone. MLflow's own download takes an outage for a missing file."""
        repository = get_artifact_repository(root, tracking_uri=self._client.tracking_uri)
        with tempfile.TemporaryDirectory() as folder:
            try:
                return Path(repository.download_artifacts(path, folder)).read_bytes()
            except MlflowException:
                parent, _, file = path.rpartition("/")
                if any(PurePosixPath(entry.path).name == file for entry in repository.list_artifacts(parent or None)):
                    raise
                return None

    def _experiment(self, name: str) -> str:
        title = _experiment_name(name)
        if self._client.get_experiment_by_name(title) is None:
            with _ignoring("RESOURCE_ALREADY_EXISTS"):
                self._client.create_experiment(title, self._artifact_root and f"{self._artifact_root}/{title}")
        experiment = self._client.get_experiment_by_name(title)
        if experiment.lifecycle_stage == "deleted":
            self._client.restore_experiment(experiment.experiment_id)
        return experiment.experiment_id


def _shortened(tags: Mapping[str, str]) -> dict[str, str]:
    return {key: value[: location.TAG_LENGTH] for key, value in tags.items()}


def _experiment_name(name: str) -> str:
    return f"expert-{name}"


def _retired_name(name: str) -> str:
    return f"{_experiment_name(name)} (removed {datetime.now(UTC):%Y-%m-%d %H:%M:%S.%f})"


@contextmanager
def _folder_of(files: Mapping[str, bytes]) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        yield folder
