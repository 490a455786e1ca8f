"""Putting report files in place, with their hashes on record."""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path, PurePath

from runoff.sql import renderings
from runoff.tasks.publish.store import index_path


def publish_files(
    home: Path, runs: Iterable[str], folder: Path, files: Iterable[tuple[str, bytes]]
) -> None:
    """Write them aside, record them with each run, and then move them into `folder` in order.

    So none is ever seen half made, or without its hash.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        hashes = {}
        for name, content in files:
            Path(draft, name).write_bytes(content)
            hashes[name] = hashlib.sha256(content).hexdigest()
        for run in dict.fromkeys(runs):
            way = PurePath(os.path.relpath(folder, index_path(home, run).parent))
            renderings.record(home, run, {(way / n).as_posix(): h for n, h in hashes.items()})
        for name in hashes:
            Path(draft, name).replace(folder / name)
