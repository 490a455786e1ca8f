"""Putting report files in place, with their hashes on record."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path, PurePath

from runoff.sql import renderings
from runoff.tasks.publish.store import index_path

# A file's name, and its bytes or else what waits for another process to finish them.
File = tuple[str, bytes | Callable[[], bytes]]


def publish_files(home: Path, runs: Iterable[str], folder: Path, files: Iterable[File]) -> None:
    """Write them aside, record them with each run, and then move them into `folder` in order.

    So none is ever seen half made, or without its hash.
    """
    runs = list(dict.fromkeys(runs))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:

        def write(name: str, content: bytes) -> str:
            Path(draft, name).write_bytes(content)
            return hashlib.sha256(content).hexdigest()

        begun = {name: each if callable(each) else write(name, each) for name, each in files}
        for run in runs:
            renderings.require_unaltered(home, run)
        hashes = {
            name: write(name, each()) if callable(each) else each for name, each in begun.items()
        }
        for run in runs:
            way = PurePath(os.path.relpath(folder, index_path(home, run).parent))
            renderings.record(home, run, {(way / n).as_posix(): h for n, h in hashes.items()})
        for name in hashes:
            Path(draft, name).replace(folder / name)
