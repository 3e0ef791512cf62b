"""Training and retraining jobs, which run in processes of their own. Serving never imports training."""

from expert_serving.jobs.folder import JobFolder
from expert_serving.jobs.queue import JobQueue
from expert_serving.jobs.records import Files, Job, Move, Retraining, Task, Training

__all__ = ["Files", "Job", "JobFolder", "JobQueue", "Move", "Retraining", "Task", "Training"]
