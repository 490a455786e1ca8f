"""What the portfolio needs of each line's selected forecast."""

from typing import Any

from runoff.tasks.figures import Figures
from runoff.tasks.job import Job
from runoff.tasks.rows import Rows


def record_portfolio_inputs(rows: Rows, job: Job, figures: Figures, options: Any) -> None:
    pass
