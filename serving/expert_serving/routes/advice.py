"""What-if, profiles, contour grids, solving, and plans for experiments."""

from typing import Annotated

from pydantic import Field, SkipValidation

from expert.advice.analysis import anova
from expert.advice.design import planning
from expert.advice.design.layout import Design
from expert.advice.design.model import Order
from expert.advice.design.optimal import Criterion
from expert.advice.optimisation import solver, suggestions
from expert.advice.optimisation.solver import COUNT
from expert.advice.space.ranges import Range
from expert.advice.what_if import changes, profiler
from expert.advice.what_if.profiler import CONTOUR_POINTS, SLICE_POINTS
from expert.types import Frozen, Row
from expert_serving.answering.service import TheService
from expert_serving.routes.router import new_router

router = new_router("advice")

# The core checks the values, since its refusals name the column and the remedy, and a union's would not.
Setting = dict[str, SkipValidation[float | str]]
Targets = Annotated[
    dict[str, SkipValidation[Range | float | str]],
    Field(
        description='By output: a range, one value, or text such as "10..12".',
        examples=[{"step_height_um": {"max": 85}}],
    ),
]
Fixed = Annotated[
    dict[str, SkipValidation[float | str | Range | list[str]]],
    Field(description="By input: a value, a range, or a text factor's levels.", examples=[{"runout_um": 80}]),
]
Aims = Annotated[
    str | list[str] | None, Field(description="Inputs or outputs. Two give a front, and more a compromise.")
]
Where = Annotated[str | list[str] | None, Field(description='Linear constraints between inputs, as in "a + b <= 80".')]
Steps = Annotated[Setting, Field(description="By input: it is set only to multiples of this.")]
_FILLED_IN = "An input that is left out takes its default, mean or first level."


class WhatIfQuestion(Frozen):
    at: Setting = Field(default={}, description=_FILLED_IN, examples=[{"runout_um": 80, "feed_m_s": 0.27}])
    change: Setting = Field(description='New values, or signed shares such as "-5%".', examples=[{"feed_m_s": 0.25}])


class ProfileQuestion(Frozen):
    at: Setting = Field(default={}, description=_FILLED_IN)
    targets: Targets = Field(default={})
    points: int = SLICE_POINTS


class ContourQuestion(ProfileQuestion):
    x: str = Field(examples=["runout_um"])
    y: str = Field(examples=["feed_m_s"])
    points: int = CONTOUR_POINTS


class SolveQuestion(Frozen):
    targets: Targets = Field(default={})
    fixed: Fixed = Field(default={})
    maximize: Aims = None
    minimize: Aims = None
    count: int | None = None
    safe: bool = Field(default=False, description="The whole 90 % interval must meet the targets.")
    extrapolate: bool = False
    where: Where = None
    steps: Steps = Field(default={})
    importances: Setting = Field(default={}, description="By aim: its weight in the compromise, by default 1.")
    ramps: dict[str, SkipValidation[Range | str | list[float]]] = Field(
        default={}, description='By aim: where its desirability runs from 0 to 1. "4..5..6" aims at 5.'
    )


class SuggestQuestion(Frozen):
    targets: Targets = Field(default={})
    fixed: Fixed = Field(default={})
    maximize: str | list[str] | None = Field(default=None, description="An input or an output. One aim in all.")
    minimize: str | list[str] | None = None
    count: int = COUNT
    extrapolate: bool = False
    where: Where = None
    steps: Steps = Field(default={})


class PlanQuestion(Frozen):
    factors: dict[str, SkipValidation[Range | str | list[str]]] = Field(
        default={}, examples=[{"time_min": {"min": 30, "max": 90}, "alloy": ["2024", "6061"]}]
    )
    runs: int | None = None
    design: Design | None = None
    outputs: tuple[str, ...] = ()
    seed: int = 0
    where: Where = None
    steps: Steps = Field(default={})
    blocks: int | None = None
    # Rows and never text, which the core would take for a path on the server.
    add_to: list[Row] | None = Field(default=None, description="The runs that are made already.")
    order: Order | None = Field(default=None, description="The model that an optimal plan is for.")
    criterion: Criterion | None = None


@router.post("/v1/models/{name}/what-if")
async def what_if(name: str, body: WhatIfQuestion, service: TheService) -> changes.WhatIf:
    """Each output before and after a change, with the change in per cent and the elasticity."""
    return await service.in_thread(changes.what_if, service.models.get(name), **dict(body))


@router.post("/v1/models/{name}/profile")
async def profile(name: str, body: ProfileQuestion, service: TheService) -> profiler.Profile:
    """The prediction at a setting, and a slice through it for each input and output."""
    return await service.in_thread(profiler.profile, service.models.get(name), **dict(body))


@router.post("/v1/models/{name}/contour")
async def contour(name: str, body: ContourQuestion, service: TheService) -> profiler.Contour:
    """Every output on a grid over two inputs."""
    return await service.in_thread(profiler.contour, service.models.get(name), **dict(body))


@router.get("/v1/models/{name}/effects")
async def effects(name: str, service: TheService) -> anova.Effects:
    """For each output, the quadratic's R², coefficients and analysis of variance."""
    return await service.in_thread(anova.effects, service.models.get(name))


@router.post("/v1/models/{name}/solve")
async def solve(name: str, body: SolveQuestion, service: TheService) -> solver.Solution:
    """Settings that meet the targets. An impossible target is an ordinary answer, with `feasible` false."""
    return await service.in_thread(solver.solve, service.models.get(name), **dict(body))


@router.post("/v1/models/{name}/suggest")
async def suggest(name: str, body: SuggestQuestion, service: TheService) -> suggestions.Suggestion:
    """The new runs that are most likely to meet the targets, or to improve on the best so far."""
    return await service.in_thread(suggestions.suggest, service.models.get(name), **dict(body))


@router.post("/v1/plan")
async def plan(body: PlanQuestion, service: TheService) -> planning.Plan:
    """The runs of an experiment, and what they can estimate."""
    return await service.in_thread(planning.plan, **dict(body))
