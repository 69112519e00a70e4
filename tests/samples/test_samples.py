"""What every release stored opens whole, and gives the outputs that it gave then."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rtsyn
from rtsyn.model.protocol_file import load_protocol
from tests.samples.stored import described, thinned

RELEASES = {path.parent: json.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*/expected.json")}


def stored(kind):
    cases = [(folder, name, then) for folder, kinds in sorted(RELEASES.items()) for name, then in kinds[kind].items()]
    assert cases
    return pytest.mark.parametrize(("folder", "name", "then"), cases, ids=[f"{f.name}/{name}" for f, name, _ in cases])


def assert_still_holds(now, then):
    """A later release may add keys."""
    if isinstance(then, dict):
        for key in then:
            assert_still_holds(now[key], then[key])
    elif isinstance(then, list):
        for item_now, item_then in zip(now, then, strict=True):
            assert_still_holds(item_now, item_then)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


@stored("models")
def test_a_stored_model_gives_the_same_outputs(folder, name, then):
    model = rtsyn.load(folder / name)
    assert_still_holds(model.summary(), then["summary"])
    decoded = model.decode(rtsyn.read(folder / then["recording"]))
    with np.load(folder / "outputs.npz") as outputs:
        for output in then["summary"]["outputs"]:
            assert decoded[output].samples[:, -1].any()
            np.testing.assert_allclose(thinned(decoded[output]), outputs[f"{name}:{output}"], rtol=1e-5, atol=1e-6)


@stored("recordings")
def test_a_stored_recording_reads_the_same(folder, name, then):
    assert_still_holds(described(rtsyn.read(folder / name)), then)


@stored("protocols")
def test_a_stored_protocol_means_the_same(folder, name, then):
    assert_still_holds(load_protocol(folder / "protocols" / name).model_dump(mode="json"), then)


@pytest.mark.parametrize("folder", sorted(RELEASES), ids=lambda folder: folder.name)
def test_a_stored_session_is_fitted_again_by_its_own_protocol(folder, cli, tmp_path):
    assert cli("calibrate", shutil.copy(folder / "session.xdf", tmp_path), "--no-report").code == 0
    assert rtsyn.load(tmp_path / "session.rtsyn").protocol == rtsyn.load(folder / "session.rtsyn").protocol
