import pytest

from bandmodule import InputError
from bandmodule.errors import suggestion
from bandmodule.settings import read_settings

TEXT = '# 5°\nmode = "Going-To"\n[time]\nstep = 900\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", end).encode(encoding))
    top = read_settings(tmp_path / "a.toml")
    assert top.choice("mode", ["coming_from", "going_to"]) == "going_to"
    assert top.section("time").number("step") == 900.0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"[time]\nstpe = 1", "unknown key 'time.stpe'. Did you mean 'step'"),
        (b"[time]", "time.step is missing"),
        (b"[time]\nstep = true", "must be a number, not True"),
        (b"[time]\nstep = nan", "not nan"),
        (b"[time]\nstep = 1,5", "not valid TOML.*step = 1,5"),
        pytest.param(b"[time]\nstep = " + b"9" * 400, "too large", id="400 digits"),
        (b"time = 3", r"must be a table, \[time\]"),
        (b"\x89HDF\r\n", "not a TOML configuration"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (tmp_path / "a.toml").write_bytes(text)
    with pytest.raises(InputError, match=cause):
        read_settings(tmp_path / "a.toml").section("time").allow("step").number("step")


def test_paths_start_from_the_file_or_from_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    (tmp_path / "a.toml").write_text('mine = "~/a.nc"\nodd = "~a.nc"\nblank = ""\nnull = "a\\u0000"')
    top = read_settings(tmp_path / "a.toml")
    assert (str(top.path("mine")), top.path("odd")) == ("/home/me/a.nc", tmp_path / "~a.nc")
    for key in ("blank", "null"):
        with pytest.raises(InputError, match=f"{key} must be the name of a file"):
            top.path(key)


@pytest.mark.parametrize(
    ("typed", "opposite", "known"),
    [
        ("going_from", "going_to", ["coming_from"]),
        ("no_scattering", "scattering", ["surge"]),
        ("unbroken_ice_factor", "broken_ice_factor", []),
        ("stop", "start", []),
        ("fill_is_land", "fill_is_water", []),
        ("sea_ice_floe__min_of_diameter", "sea_ice_floe__max_of_diameter", []),
        ("smallest_radius", "largest_radius", []),
    ],
)
def test_a_suggestion_is_never_the_opposite_of_what_was_typed(typed, opposite, known):
    assert f"'{opposite}'" not in suggestion(typed, [opposite, *known])
    assert f"Did you mean '{opposite}'" in suggestion(opposite[:-1], [opposite, *known])
