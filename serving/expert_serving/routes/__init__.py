"""One router per subject. Routes are thin: the work is in the core, where the command finds it too."""

from expert_serving.routes import answers, health

ROUTERS = [
    health.router,
    answers.router,
]
