"""A workbench on a small book, and a close of what it saved."""

from contextlib import contextmanager
from pathlib import Path
from threading import Thread

from runoff.config.settings import load_settings
from runoff.workbench.edits import Edit
from runoff.workbench.server import listening, make_server
from runoff.workbench.session import Session
from runoff.workbench.sources import Sources
from tests.files import HOME, book_rows, write_rows
from tests.judging import closed

SETTINGS, DATA = Path("runoff.toml"), Path("losses.csv")
QUICK = "simulations = 200\n[defaults]\nmethods = []\ngross_test = { replicates = 0 }\n"


class Bench(Session):
    """By default on Motor and Vans, with origins 2001 to 2007, in the current folder."""

    def __init__(self, settings=None, rows=None, as_of=None):
        if rows or not DATA.exists():
            write_rows(DATA, rows or book_rows("Motor", "Vans", origins=7))
        if settings is not None:
            SETTINGS.write_bytes(settings if isinstance(settings, bytes) else settings.encode())
        super().__init__(Sources((DATA,), HOME, as_of=as_of, cumulative=True))

    def do(self, action, text="", line="Motor", **keys):
        return self.edit(Edit(line=line, action=action, text=text, **keys))

    def reserved(self, line="Motor"):
        return self.state.reserved(line)

    def rules(self, kind, line="Motor"):
        return self.state.choices(line).rules(kind)

    def save_for(self, reason="Why."):
        self.give_reasons({change.key: reason for change in self.state.changes})
        self.save(self.state.key)


def close(as_of=None):
    """The close's own steps, without Prefect or the data checks."""
    return closed(HOME, DATA, load_settings(cumulative=True), as_of)


@contextmanager
def served(bench, checks=None):
    """In a thread, which saves loading the libraries again."""
    with listening(0) as (listener, address):
        server = make_server(bench, address, checks)
        thread = Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()
