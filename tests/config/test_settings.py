# ruff: noqa: E501
import pytest

from runoff.config.settings import load_settings
from runoff.errors import SettingsError


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **arguments):
        (tmp_path / "runoff.toml").write_text(text, encoding)
        return load_settings(tmp_path / "runoff.toml", **arguments)

    return load


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("simulatons = 5", "runoff.toml: simulatons: there is no such setting. Did you mean 'simulations'?"),
        ('[lines."A b".mack_paid]\ntial = 1', "lines.\"A b\".mack_paid.tial: there is no such setting. Did you mean 'tail'?"),
        ("[defaults.mack_paid]\ntail = -1", "defaults.mack_paid: tail must be positive"),
        ("[defaults.mack_paid]\ntail = nan", "finite"),
        ('[defaults]\nselected = "blnd"', "Did you mean 'blend'?"),
        ('seed = "x"', "seed: input should be a valid integer"),
        ('[checks.severity]\njumps = "off"', "Did you mean 'jump'?"),
        ('[checks.severity]\nlatest_diagonal = "off"', "always blocks"),
        ('[[checks.expectations]]\nname = "a"', "checks.expectations[1].type: this setting is required"),
        ("seed = ", "line 1"),
    ],
)  # fmt: skip
def test_a_wrong_setting_is_named_with_its_remedy(load, text, expected):
    with pytest.raises(SettingsError) as refused:
        load(text + "\n")
    assert expected in str(refused.value)


def test_a_line_overlays_the_defaults_key_by_key(load):
    settings = load(
        "[defaults.mack_paid]\ndiagonals = 5\nreason = 'New system.'\n"
        "[lines.A.mack_paid]\ntail = 1.1\nreason = 'Annuities.'"
    )
    own, other = (settings.for_line(name).options("mack_paid") for name in "AB")
    assert (own.diagonals, own.tail, other.diagonals, other.tail) == (5, 1.1, 5, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_arguments_override_a_file_saved_on_windows(load, encoding):
    settings = load("seed = 3\nsimulations = 500", encoding, seed=0, cumulative=False)
    assert (settings.seed, settings.simulations, settings.input.cumulative) == (0, 500, False)


def test_a_named_file_must_exist(tmp_path):
    with pytest.raises(SettingsError, match="cannot read"):
        load_settings(tmp_path / "none.toml")
