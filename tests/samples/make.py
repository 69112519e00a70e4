"""Store this release's samples: ``python -m tests.samples.make``.

All signals are the virtual subject's. A recording that an earlier release has stored is used from there.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import rtsyn
from rtsyn.core.cues import Stretch
from rtsyn.model.protocol_file import load_protocol
from rtsyn.sim.recording import record_session
from rtsyn.sim.walker import WALK, Walker
from tests.samples.stored import described, thinned
from tests.subjects import GRIP

SAMPLES = Path(__file__).parent
ONE_LIMB = {"emg.channels": "R_*", "synergies.count": 2}
EVERYTHING = {
    "paretic.side": "left",
    "synergies.count": 2,
    "eeg.components": 4,
    "decoders.velocity": {"kind": "lag", "input": "envelopes", "target": "motion"},
    "decoders.slow": {"kind": "lag", "input": "eeg", "target": "activations", "lags": 4},
    "decoders.brain": {"input": "eeg", "window_s": 1},
    "decoders.sparse": {"input": "activations", "method": "sparse-logistic"},
    "command.grip": GRIP,
    "command.thumb": {"weights": {"classes.close": 1, "paretic.open": -1}},
}
INTENT = {"synergies.count": 2, "command.grip.weights": {"intent": {"close": 1, "open": -1}}}
CLASSES = {"synergies.count": 2, "command.grip.weights": {"classes": {"close": 1, "open": -1}}}
ALTERNATING = {"synergies.count": 2, "command.grip": {"weights": {"intent": {"close": 1}}, "mode": "hold"}}
# Each model's recording, protocol and settings.
MODELS = {
    "everything": ("limbs", "myocontrol", EVERYTHING),
    "bilateral": ("limbs", "bilateral", {"paretic.side": "left"}),
    "reach": ("limbs", "reach-eeg", ONE_LIMB),
    "rms": ("limbs", "myocontrol", ONE_LIMB | {"emg.envelope": "rms", "emg.normalize": "max"}),
    "fingers": ("limbs", "finger-eeg", {"eeg.components": 4, "decoders.classes.window_s": 0.5}),
    "given": ("envelopes", "myocontrol", {"emg.envelope": "given", "synergies.count": 2}),
    "shift": ("stimulation", "stimulation", {"synergies.count": 1}),
    "intent": ("untidy", "myocontrol", INTENT),
    "grid": ("grid", "myocontrol", {"synergies.count": 2, "synergies.max_count": 2}),
    "orthosis": ("daily", "orthosis", {"synergies.count": 4}),
    "alternating": ("untidy", "myocontrol", ALTERNATING),
    "exoskeleton": ("walk", "exoskeleton", {"decoders.motion.lead_s": 0.05}),
    "mirror": ("limbs", "myocontrol", INTENT | {"paretic.side": "left", "decoders.intent.limb": "mirror"}),
    "hybrid": ("limbs", "hybrid", ONE_LIMB | {"decoders.gate.window_s": 0.5}),
    "forest": ("untidy", "myocontrol", CLASSES),
    "ignoring": ("daily", "myocontrol", INTENT | {"synergies.count": 4, "cues.ignore": ["flex"]}),
    "regressor": ("walk", "exoskeleton", {}),
    "gait": ("walk", "gait", {}),
    "legs": ("limp", "gait", {"paretic.side": "left"}),
}
ESTIMATORS = {
    "forest": {"classes": RandomForestClassifier(5, max_depth=3)},
    "regressor": {"motion": RandomForestRegressor(5, max_depth=4)},
}
SHORT_CUES = ("cues.tasks=open,close", "cues.repetitions=2", "cues.hold_s=1", "cues.rest_s=1")


def write_recordings(folder):
    """Those that no earlier release has."""
    recordings = {"limp": record_session(Walker(limp=0.4), [Stretch(WALK, 0.0, 12.0)])}
    for name, recording in recordings.items():
        if not newest_stored(name):
            # Whole microvolts keep the file small.
            streams = [replace(each, samples=each.samples.round().astype(np.float32)) for each in recording.streams]
            replace(recording, streams=streams).save(folder / f"{name}.xdfz")


def newest_stored(name):
    """The recording of this name in the latest release that has one."""
    return max(SAMPLES.glob(f"[0-9]*/{name}.[xc]*"), default=None)


def lead_session(folder):
    """A model and its recording as a cued session writes them, with the protocol inside."""
    command = [sys.executable, "-m", "rtsyn"]
    settings = [word for setting in SHORT_CUES for word in ("--set", setting)]
    with subprocess.Popen([*command, "simulate", "--local"]) as subject:
        try:
            options = ["-o", "session.rtsyn", "--headless", "--no-report", "--local", *settings]
            subprocess.run([*command, "calibrate", *options], cwd=folder, check=True)
        finally:
            subject.terminate()


def main():
    folder = SAMPLES / version("rtsyn")
    folder.mkdir()
    write_recordings(folder)
    lead_session(folder)
    shutil.copytree(SAMPLES.parents[1] / "calibration", folder / "protocols")
    sources = {"session.rtsyn": folder / "session.xdf"}
    for name, (source, protocol, settings) in MODELS.items():
        sources[f"{name}.rtsyn"] = path = newest_stored(source)
        model = rtsyn.calibrate(rtsyn.read(path), protocol, settings, estimators=ESTIMATORS.get(name))
        model.save(folder / f"{name}.rtsyn")
    sources["quick.rtsyn"] = path = newest_stored("round")
    earlier = rtsyn.load(folder / "intent.rtsyn")
    rtsyn.calibrate(rtsyn.read(path), from_model=earlier, quick=True).save(folder / "quick.rtsyn")
    sources["template.rtsyn"] = path = newest_stored("walk")
    with chdir(folder):  # so that the model holds no path of this computer
        rtsyn.calibrate(rtsyn.read(path), "gait", {"gait.template": "gait.rtsyn"}).save("template.rtsyn")
    made_from = {name: Path(os.path.relpath(path, folder)).as_posix() for name, path in sources.items()}

    models, outputs = {}, {}
    for name, source in made_from.items():
        model = rtsyn.load(folder / name)
        models[name] = {"recording": source, "summary": model.summary()}
        decoded = model.decode(rtsyn.read(folder / source))
        outputs |= {f"{name}:{output}": thinned(chunk) for output, chunk in decoded.items()}
    own_recordings = sorted({path.name for path in sources.values() if path.parent == folder})
    expected = {
        "models": models,
        "recordings": {name: described(rtsyn.read(folder / name)) for name in own_recordings},
        "protocols": {
            path.name: load_protocol(path).model_dump(mode="json") for path in sorted(folder.glob("protocols/*"))
        },
    }
    (folder / "expected.json").write_text(json.dumps(expected), encoding="utf-8")
    np.savez_compressed(folder / "outputs.npz", **outputs)


if __name__ == "__main__":
    main()
