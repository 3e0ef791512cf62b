"""One router per subject. Routes are thin: the work is in the core, where the command finds it too."""

from expert_serving.gateway.middleware import Endpoint
from expert_serving.routes import (
    advice,
    answers,
    caller,
    console,
    health,
    inspections,
    jobs,
    measure,
    models,
    open_inference,
    runs,
    simulator,
    tables,
)

_SUBJECTS = health, answers, models, inspections, runs, open_inference, advice, measure, jobs, tables, simulator, caller
ROUTERS = [subject.router for subject in (*_SUBJECTS, console)]

DIRECT: dict[str, Endpoint] = {
    "/v1/models/{name}/predict": answers.predict,
    "/v1/models/{name}/inspect": answers.inspect,
    "/v2/models/{name}/infer": open_inference.infer,
    "/v2/models/{name}/versions/{version}/infer": open_inference.infer,
}
"""The routes that the gateway calls itself, for speed. They can have no FastAPI dependencies."""
