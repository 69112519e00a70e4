"""A walk, through the commands."""

from rtsyn.files.xdf.writer import write_xdf
from tests.walks import QUICK, walk


def test_the_commands_say_and_draw_the_strides(cli, tmp_path):
    assert cli("simulate", "--walk", "--paretic", 0.3, "--seconds", 12, "-o", tmp_path / "walk.xdf").code == 0
    write_xdf(tmp_path / "use.xdf", walk(9, limp=0.0, after_s=15))
    settings = [word for key, value in QUICK.items() for word in ("--set", f"{key}={value}")]
    assert (
        "heel strikes of the right leg" in cli("calibrate", tmp_path / "walk.xdf", "--protocol", "gait", *settings).out
    )
    assert "over the stride" in (tmp_path / "walk.html").read_text(encoding="utf-8")
    assert cli("info", tmp_path / "walk.rtsyn", "--json").json["gait"]["source"] == "left switch, right switch"
    assert "over stretches of time" in cli("info", tmp_path / "walk.rtsyn").out
    assert "is a model" in cli("info", tmp_path / "walk.rtsyn", "--with", tmp_path / "use.xdf").err
    assert cli("evaluate", tmp_path / "walk.rtsyn", tmp_path / "use.xdf", "--json").json["phase"]["error"] < 0.03
    said = cli("evaluate", tmp_path / "walk.rtsyn", tmp_path / "use.xdf", "--report", tmp_path / "use.html").out
    assert said.count("ankle_r") == 1 and "Phase: valid" in said
    assert "Command ankle_r" in (tmp_path / "use.html").read_text(encoding="utf-8")
    report = tmp_path / "legs.html"
    assert (
        "without timing"
        in cli("assess", tmp_path / "use.xdf", "--model", tmp_path / "walk.rtsyn", "--report", report).out
    )
    assert "measures symmetry" in report.read_text(encoding="utf-8")
