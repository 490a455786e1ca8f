"""What `runoff serve` must remember from one start to the next. It holds no results."""

import os
from datetime import date, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from runoff.errors import SurroundingsError

FILE_NAME = "serve.json"


class Diary(BaseModel):
    # Every close that fell due up to this moment, in UTC, is dealt with.
    settled_to: datetime | None = None
    # Quarters whose event has been raised.
    overdue: set[date] = set()
    # Files' hashes and quarters' ends whose run may be stored without its pages or its alerts.
    begun: set[str] = set()
    # Runs by their file's hash.
    monitored: dict[str, str] = {}
    # Events that the server has yet to store.
    unsent: list[dict[str, Any]] = []

    def save(self, home: Path) -> None:
        draft = home / f".{FILE_NAME}"
        with draft.open("w", encoding="utf-8") as file:
            file.write(self.model_dump_json(indent=2))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(home / FILE_NAME)  # Windows moves no file that is still open.


def read_diary(home: Path) -> Diary:
    try:
        return Diary.model_validate_json((home / FILE_NAME).read_bytes())
    except FileNotFoundError:
        return Diary()
    except ValidationError as error:
        raise SurroundingsError(
            f"{home / FILE_NAME} is damaged. Delete it: it holds no results, but only the latest "
            "close that was missed will then be caught up."
        ) from error
