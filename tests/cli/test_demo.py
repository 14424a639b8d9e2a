from pathlib import Path

import bayesens as be
from bayesens.cli import demo_run as demo


def test_the_demo_ends_by_naming_a_valid_submission_and_a_picture(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "_LOCATIONS", 1)
    monkeypatch.setattr(demo, "_SEASONS", 6)
    monkeypatch.setattr(demo, "_ROUNDS", "2025-01-11")
    monkeypatch.setattr(demo, "_WEEKS_REPLAYED", 2)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    result = cli("demo", "--out", tmp_path)
    assert result.status == 0
    assert "warning" not in result.err
    assert "Replayed over the last 2 weeks" in result.err
    named = dict(line.split(": ") for line in result.out.splitlines())
    assert list(named)[-2:] == ["submission", "picture"]
    assert all(Path(path).exists() for path in named.values())
    assert be.validate_flusight(named["submission"]).valid
    hub = be.Hub(tmp_path / "hub" / "simulated-hub")
    assert all(hub.validate(named[name]).valid for name in ("hub forecast", "hub ensemble"))
    assert "demo-kot" in Path(named["hub report"]).read_text(encoding="utf-8")
    weights = be.read_scores(named["weights"])
    assert weights["b"].iloc[-1] > weights["b"].iloc[0]
