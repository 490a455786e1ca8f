import subprocess
import sys
from importlib import import_module

import pytest

from runoff import imports


@pytest.fixture
def library(tmp_path, monkeypatch):
    (tmp_path / "seldom_used.py").write_text("ANSWER = 42")
    monkeypatch.syspath_prepend(tmp_path)
    yield "seldom_used"
    sys.modules.pop("seldom_used", None)


def test_a_deferred_library_is_imported_when_it_is_first_used(library):
    with imports.deferred(library):
        stand_in = import_module(library)
    assert library not in sys.modules
    assert stand_in.ANSWER == sys.modules[library].ANSWER == 42


def test_a_deferred_library_can_be_used_at_once(library):
    with imports.deferred(library):
        assert import_module(library).ANSWER == 42
    assert sys.modules[library].__file__


def test_an_unwanted_library_seems_absent_only_meanwhile(library, monkeypatch):
    monkeypatch.setattr(imports, "UNWANTED", {library})
    with imports.deferred(), pytest.raises(ImportError):
        import_module(library)
    assert import_module(library).ANSWER == 42


def test_a_process_for_lines_loads_neither_the_readers_nor_the_warehouse():
    script = "import sys, runoff.tasks.plan; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "runoff.models.registry" in loaded
    assert {"runoff.readers", "duckdb", "prefect"}.isdisjoint(loaded)
