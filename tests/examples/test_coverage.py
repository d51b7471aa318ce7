import sys

from bandmodule.forecast.ensemble import SPREADS


def test_the_ensembles_range_covers_campaigns_left_out(
    validation, shared_data, tmp_path, monkeypatch, capsys
):
    script, words = (
        validation("ensemble_coverage"),
        ["--quick", shared_data / "buoys", "-o", tmp_path / "a.png"],
    )
    assert script.SPREADS.items() <= SPREADS.items()
    monkeypatch.setattr(sys, "argv", ["", *map(str, words)])
    script.main()
    (line,) = (each for each in capsys.readouterr().out.splitlines() if each.startswith("each campaign"))
    assert all(70 <= int(share[:-1]) <= 90 for share in line.split()[-2:])
