"""The surrogate families. One that is listed here competes, can be asked for, and is put through the contract suite."""

from collections.abc import Callable
from dataclasses import dataclass

from expert_models.surrogate.base import Regressor
from expert_models.surrogate.families import forests, gaussian_process, mlp, quadratic, rbf
from expert_training.fitting.families import Family
from expert_training.recipe import Recipe


@dataclass(frozen=True)
class SurrogateFamily(Family):
    build: Callable[[Recipe], Regressor]
    smooth: bool = True
    """False where its surface is a staircase."""


FAMILIES = {
    "quadratic": SurrogateFamily(lambda _: quadratic.Quadratic(), aliases="poly polynomial quadratic-polynomial rsm"),
    "linear": SurrogateFamily(lambda _: quadratic.Quadratic(degree=1)),
    "gp": SurrogateFamily(lambda r: gaussian_process.GaussianProcess(r.seed), aliases="gaussian-process gpr kriging"),
    "rbf": SurrogateFamily(lambda r: rbf.RBFNetwork(r.centres, r.seed), aliases="rbf-network radial-basis"),
    "mlp": SurrogateFamily(lambda r: mlp.MLPSurrogate(random_state=r.seed), needs_torch=True),
    "extra-trees": SurrogateFamily(lambda r: forests.ExtraTreesSurrogate(random_state=r.seed), smooth=False),
    "boosting": SurrogateFamily(lambda r: forests.BoostingSurrogate(random_state=r.seed), smooth=False),
}
"""The first family is the baseline."""
