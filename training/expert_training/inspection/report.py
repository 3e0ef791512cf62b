"""The training report of a classifier."""

from expert.inspection.card import ClassifierCard
from expert_training.inspection.study import Study
from expert_training.report import Report


def inspection_report(name: str, card: ClassifierCard, study: Study) -> str:
    return Report(name, card).html()
