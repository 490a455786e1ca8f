"""Step 6: a remedy is tried before it is offered.

The files are read again with each setting that a refusal suggests. Those with which they read are
offered, each with what it would read, so that a wrong one can be told from the right one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from runoff.config.input import FileSettings, InputSettings
from runoff.errors import InputError
from runoff.readers.opening import file_name
from runoff.readers.reading import Reading
from runoff.readers.refusal import Change, RefusalError, as_toml, in_words
from runoff.readers.remedies.outcomes import outcome
from runoff.readers.remedies.tables import by_tables
from runoff.readers.table import Input

MOST_OFFERS = 3
# A remedy may lead to the next refusal, and so need this many settings in all.
MOST_STEPS = 3
# Every trial reads the files again, so large ones get fewer.
FEWEST_TRIALS, MOST_TRIALS, TRIAL_BYTES = 2, 24, 24 * 2**20

# It reads the files with these settings, and adds each input to the list as it is opened.
Reader = Callable[[InputSettings, list[Input]], Reading]
Changes = dict[str, Change]


def read_or_remedy(read: Reader, settings: InputSettings, sources: Sequence[object]) -> Reading:
    inputs: list[Input] = []
    try:
        return read(settings, inputs)
    except InputError as error:
        trials = _Trials(read, settings, sources)
        offers = list(islice(trials.offers(error, inputs, {}, 1), MOST_OFFERS))
        text = [_problem(error), *(trials.offer(*each) for each in offers)]
        if trials.next_problem and not offers:
            text.append(f"Beyond that: {trials.next_problem}")
        if sum(any("cumulative" in each for each in changes.values()) for changes, _ in offers) > 1:
            text.append("The flag --cumulative or --incremental says the same of every file.")
        if text == [str(error)] and not isinstance(error, RefusalError):
            raise
        raise InputError(" ".join(text)) from error


def _problem(error: InputError) -> str:
    return error.problem if isinstance(error, RefusalError) else str(error)


@dataclass
class _Trials:
    read: Reader
    settings: InputSettings
    sources: Sequence[object]
    next_problem: str | None = None

    def __post_init__(self) -> None:
        paths = [Path(each) for each in self.sources if isinstance(each, str | Path)]
        self.names = [file_name(path) for path in paths]
        size = sum(path.stat().st_size for path in paths if path.is_file())
        self.left = max(FEWEST_TRIALS, min(MOST_TRIALS, TRIAL_BYTES // max(size, 1)))

    def offers(
        self, error: InputError, inputs: list[Input], made: Changes, step: int
    ) -> Iterator[tuple[Changes, Reading]]:
        """Those of the first kind of remedy that has any with which the files read."""
        # Every message starts with the name of the input that it is about.
        names = [*self.names, *(each.name for each in inputs)]
        name = max(filter(str(error).startswith, names), key=len, default=None)
        if name is None:
            return
        kinds = [error.changes, error.fallbacks] if isinstance(error, RefusalError) else []
        if step == 1 or not kinds:
            kinds += [
                kind for each in inputs if each.name == name for kind in by_tables(each, error)
            ]
        for changes in kinds:
            found = False
            for change in changes:
                merged = _merged(made.get(name, {}), change)
                for offer in (
                    self._tried(made | {name: merged}, step) if merged != made.get(name) else ()
                ):
                    found = True
                    yield offer
            if found:
                return

    def _tried(self, changes: Changes, step: int) -> Iterator[tuple[Changes, Reading]]:
        if not self.left:
            return
        self.left -= 1
        inputs: list[Input] = []
        try:
            reading = self.read(self._with(changes), inputs)
        except InputError as error:
            if not isinstance(error, RefusalError) and len(self.names) > 1:
                self.next_problem = self.next_problem or str(error)
            if step < MOST_STEPS and isinstance(error, RefusalError):
                yield from self.offers(error, inputs, changes, step + 1)
        else:
            yield changes, reading

    def _whole(self, name: str, change: Change) -> Change:
        """A list of names to ignore takes the place of the one in the settings, so it holds
        that too.
        """
        ignored = [*self.settings.for_file(name).ignore, *change.get("ignore", ())]
        return {**change, "ignore": ignored} if "ignore" in change else change

    def _with(self, changes: Changes) -> InputSettings:
        files = dict(self.settings.files)
        for name, change in changes.items():
            given = files.pop(name, FileSettings()).model_dump(exclude_defaults=True)
            files[name] = FileSettings.model_validate(
                _merged(given, {})
                | _merged({"columns": given.get("columns", {})}, self._whole(name, change))
            )
        return self.settings.model_copy(update={"files": files})

    def offer(self, changes: Changes, reading: Reading) -> str:
        is_shared = len(self.sources) > 1 or self.settings.files
        settings = [
            in_words(
                self._whole(name, change), f"input.files.{as_toml(name)}" if is_shared else "input"
            )
            for name, change in changes.items()
        ]
        return f"With {' and '.join(settings)}, it would read {outcome(reading)}."


def _merged(made: Change, change: Change) -> dict[str, object]:
    merged = {**made, **change}
    if "columns" in made:
        merged["columns"] = {**made["columns"], **change.get("columns", {})}
    if "ignore" in made:
        merged["ignore"] = list(dict.fromkeys([*made["ignore"], *change.get("ignore", ())]))
    return merged
