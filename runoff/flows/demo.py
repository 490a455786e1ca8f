"""The demo: the bundled insurer through a close, a year's monitoring and the next close."""

from pathlib import Path
from typing import Any

from runoff.config.settings import load_settings
from runoff.flows.launch import launch
from runoff.flows.runner import Progress, prefect_started

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_demo(
    home: Path, seed: int | None, simulations: int | None, progress: Progress
) -> dict[str, Any]:
    """Returns the summary of the last close."""
    settings = load_settings(EXAMPLES / "runoff.toml", seed=seed, simulations=simulations)
    with prefect_started(home, settings, progress):
        progress("\n1. Closing 2006")
        first = launch("close", [EXAMPLES / "insurer.csv"], home, settings, "2006", True, progress)
        progress(f"Report: {first['report']}\n\n2. Monitoring 2007 against that close")
        watched = launch("monitor", [], home, settings, "2007", True, progress)
        for message in [alert["message"] for alert in watched["alerts"]] or ["No alerts."]:
            progress(message)
        progress(f"Report: {watched['report']}\n\n3. Closing 2007")
        return launch("close", [], home, settings, "2007", True, progress)
