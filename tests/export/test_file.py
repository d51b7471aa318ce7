"""What `bandmodule export` refuses to write, and what the Fortran module refuses to read."""

import zlib
from pathlib import Path

import numpy as np
import pytest

from bandmodule.cli.main import main
from bandmodule.export import FORMAT_VERSION
from tests.export.driving import run, step

KEPT = Path(__file__).with_name("rates_version_1.bin")
FREQUENCIES, DIRECTIONS = [0.07, 0.1, 0.125, 0.16, 0.3], list(range(0, 360, 45))
BINS = f'spectrum = {{frequencies = {FREQUENCIES}, directions = {DIRECTIONS}, convention = "going_to"}}\n'


def refusals(driver, folder, contents):
    for number, each in enumerate(contents):
        (folder / f"{number}.bin").write_bytes(each)
    done = run(driver, "load", *(folder / f"{number}.bin" for number in range(len(contents))), KEPT)
    *lines, last = done.stdout.splitlines()
    assert done.returncode == 0 and len(lines) == len(contents), done.stderr
    assert last.strip() == "0"  # a failure leaves nothing behind
    return lines


def test_a_file_of_each_format_version_is_kept():
    assert all(KEPT.with_name(f"rates_version_{n + 1}.bin").exists() for n in range(FORMAT_VERSION))


def test_a_file_of_version_1_gives_what_source_mode_gave_when_it_was_written(driver):
    ray = np.zeros((1, 5, 8))
    ray[..., 2] = 1
    stepped = step(driver, KEPT, ray, (0.5, 1.5, 35.0), 60.0, depth=20.0)
    assert stepped.spectra[0, :, 2] == pytest.approx([0.9788, 0.9446, 0.8846, 0.7486, 0.6168], rel=0.01)
    assert stepped.spectra[0, :, 6] == pytest.approx([0.000155, 0.00226, 0.01269, 0.05315, 0.02853], rel=0.02)
    assert stepped.stress[0] == pytest.approx(1.859, rel=0.01)


def test_a_damaged_file_is_refused_with_its_cause(driver, tmp_path):
    whole = KEPT.read_bytes()
    causes = {
        b"": "is empty",
        b"\x89HDF\r\n" * 9: "is not a file of rates",
        whole[:7]: "ends early",
        whole[:-1]: "truncated",
        whole + b"\n": "longer than it says",
        whole[:16] + b"\x09" + whole[17:]: "has format version 9",
        whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]: "checksum",
    }
    for line, cause in zip(refusals(driver, tmp_path, list(causes)), causes.values(), strict=True):
        assert line.startswith(f"1 {tmp_path}") and cause in line
    assert "cannot be opened" in run(driver, "load", "absent.bin").stdout
    with pytest.raises(RuntimeError, match="truncated"):  # without a status, the program stops
        step(driver, tmp_path / "3.bin", np.ones((1, 5, 8)), (0.5, 1, 50), 60.0)


def test_no_changed_byte_goes_unnoticed(driver, tmp_path):
    whole, random = KEPT.read_bytes(), np.random.default_rng(1)
    places = [*range(32), *random.integers(32, len(whole), 60)]
    changed = [whole[:at] + bytes([whole[at] ^ random.integers(1, 256)]) + whole[at + 1 :] for at in places]
    assert all(line.startswith("1 ") for line in refusals(driver, tmp_path, changed))


def test_wrong_counts_under_a_right_checksum_are_refused(driver, tmp_path):
    whole = KEPT.read_bytes()
    words = np.frombuffer(whole[28:], "<i4")
    counts = np.flatnonzero((words > 1) & (words < 1000))
    contents = [np.where(np.arange(words.size) == at, 2**30, words).astype("<i4").tobytes() for at in counts]
    sealed = [whole[:24] + zlib.crc32(each).to_bytes(4, "little") + each for each in contents]
    assert counts.size > 20 and all("is damaged" in line for line in refusals(driver, tmp_path, sealed))


@pytest.mark.parametrize(
    ("frequencies", "directions", "said"),
    [
        (np.multiply(FREQUENCIES, 1.001), np.subtract(DIRECTIONS, 360), "0"),
        (np.multiply(FREQUENCIES, 1.015), DIRECTIONS, "number 1 of its frequencies"),
        (FREQUENCIES, DIRECTIONS[::-1], "number 1 of its directions"),
        (FREQUENCIES[1:], DIRECTIONS, "it has 5 frequencies, and the model 4"),
    ],
)
def test_a_file_for_other_bins_is_refused(driver, tmp_path, frequencies, directions, said):
    (tmp_path / "driver").symlink_to(driver)
    numbers = " ".join(map(str, [*frequencies, *directions]))
    (tmp_path / "bins.txt").write_text(f"{len(frequencies)} {len(directions)}\n{numbers}\n")
    answer = run(tmp_path / "driver", "load", KEPT).stdout
    assert said in answer and answer.startswith("0" if said == "0" else "1")


def test_a_spectrum_of_another_shape_is_refused(driver):
    with pytest.raises(RuntimeError, match=r"8 directions and 5 frequencies, .* shape \(5, 8\)"):
        step(driver, KEPT, np.ones((1, 8, 5)), (0.5, 1, 50), 60.0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('mode = "propagate"', 'mode must be "source"'),
        ('mode = "source"\nphysics.dissipation = "kohout2014"', "kohout2014 depends on the waves"),
        ('mode = "source"\nphysics.dissipation_factor = "input"', "must be a number"),
        ('mode = "source"\nice.categories = 3', "ice.categories cannot be exported"),
        ('mode = "source"\nice.diameter_edges = [10, 50, 300]', "ice.diameter_edges cannot be exported"),
    ],
)
def test_what_the_module_cannot_do_is_not_exported(tmp_path, capsys, keys, cause):
    (tmp_path / "source.toml").write_text(BINS + keys)
    assert main(["export", str(tmp_path / "source.toml"), "-o", str(tmp_path / "rates.bin")]) == 2
    assert cause in capsys.readouterr().err
    assert [each.name for each in tmp_path.iterdir()] == ["source.toml"]
