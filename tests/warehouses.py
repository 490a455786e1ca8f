"""Spending less of the test run on starting DuckDB, which is a quarter of a small close."""

import shutil
from contextlib import contextmanager
from unittest.mock import patch

from runoff.sql import connection as warehouse

BUILD, CONNECT = warehouse._build, warehouse._connect


@contextmanager
def new_ones_copied(folder):
    """The migrations make one new warehouse, and the others are copies of it."""
    made = folder / warehouse.FILE_NAME
    BUILD(made)
    with patch.object(warehouse, "_build", lambda draft: shutil.copyfile(made, draft)):
        yield


@contextmanager
def kept_open():
    """The warehouse last used stays open, so no other process can use it meanwhile."""
    held = {}

    def release():
        while held:
            held.popitem()[1].close()

    def connect(path, read_only, wait):
        file = path.resolve(), path.stat().st_ino
        if file not in held:
            release()
            held[file] = CONNECT(path, False, wait)
        cursor = held[file].cursor()
        return cursor.execute("BEGIN READ ONLY") if read_only else cursor

    try:
        with patch.object(warehouse, "_connect", connect):
            yield
    finally:
        release()
