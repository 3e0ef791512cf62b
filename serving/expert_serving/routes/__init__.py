"""One router per subject. Routes are thin: the work is in the core, where the command finds it too."""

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

ROUTERS = [
    health.router,
    answers.router,
    models.router,
    inspections.router,
    runs.router,
    open_inference.router,
    advice.router,
    measure.router,
    jobs.router,
    tables.router,
    simulator.router,
    caller.router,
    console.router,
]
