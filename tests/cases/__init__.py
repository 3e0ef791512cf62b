"""Small invented files of the kinds that users bring. Their figures are simulated."""

from pathlib import Path

PROCESS = Path(__file__).with_name("process")
MICROWAVE = Path(__file__).with_name("microwave")
RETRAINING = Path(__file__).with_name("retraining")
STATION = Path(__file__).with_name("station")
INSPECTION = Path(__file__).with_name("inspection")
