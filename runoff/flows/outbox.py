"""Sending the service's events. A server that dies can lose those that it has only just taken."""

import time
from dataclasses import dataclass, field
from typing import Any

from prefect import get_client

from runoff.flows.runner import Progress
from runoff.tasks.diary import Diary

RESEND_SECONDS = 30.0
# A user's server may be set to act on events and store none.
MOST_SENDINGS = 3


@dataclass
class Outbox:
    """An event stays in the diary until it can be read back. It keeps its id when sent again."""

    diary: Diary
    log: Progress
    _sent_at: dict[str, list[float]] = field(default_factory=dict)

    def send(self) -> None:
        if not self.diary.unsent:
            return
        stored = _stored([event["id"] for event in self.diary.unsent])
        for event in list(self.diary.unsent):
            sent_at = self._sent_at.setdefault(event["id"], [])
            if event["id"] in stored:
                self._forget(event)
            elif sent_at and time.monotonic() - sent_at[-1] < RESEND_SECONDS:
                continue
            elif len(sent_at) == MOST_SENDINGS:
                self.log(f"Prefect's server took the event {event['event']}, but did not store it.")
                self._forget(event)
            else:
                _post(event)
                sent_at.append(time.monotonic())

    def _forget(self, event: dict[str, Any]) -> None:
        self.diary.unsent.remove(event)
        del self._sent_at[event["id"]]


def _post(event: dict[str, Any]) -> None:
    """Unlike `emit_event`, this fails unless the server has taken it."""
    with get_client(sync_client=True) as client:
        client.request("POST", "/events", json=[event])


def _stored(ids: list[str]) -> set[str]:
    with get_client(sync_client=True) as client:
        found = client.request("POST", "/events/filter", json={"filter": {"id": {"id": ids}}})
    return {event["id"] for event in found.json()["events"]}
