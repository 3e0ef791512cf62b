"""One router per subject. Routes are thin: the work is in the core, where the command finds it too."""

from expert_serving.routes import advice, answers, health, measure

ROUTERS = [
    health.router,
    answers.router,
    advice.router,
    measure.router,
]
