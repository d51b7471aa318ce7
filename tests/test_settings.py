import pytest

from bandmodule import InputError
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
        (b"time = 3", r"must be a table, \[time\]"),
        (b"\x89HDF\r\n", "not a TOML configuration"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (tmp_path / "a.toml").write_bytes(text)
    with pytest.raises(InputError, match=cause):
        read_settings(tmp_path / "a.toml").section("time").allow("step").number("step")
