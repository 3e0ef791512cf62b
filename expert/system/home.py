"""Where all state lives."""

import os
from pathlib import Path

from platformdirs import user_data_path


def home() -> Path:
    """`EXPERT_HOME`, or else the user's data folder. Whoever writes there creates it."""
    if chosen := os.environ.get("EXPERT_HOME"):
        return Path(chosen).expanduser().resolve()
    return user_data_path("shopfloor-expert", appauthor=False)
