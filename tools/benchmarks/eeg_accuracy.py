"""EEG on the public recordings."""

import numpy as np

import rtsyn
from rtsyn.core.recording import Recording, Stream
from tools.benchmarks.public import ABSENT, DATA

IMAGERY_MAP = {"cues.map": {"T0": "", "T1": "left", "T2": "right"}}
PEOPLE, RUNS = ("S001", "S002", "S007"), ("R04", "R08", "R12")
SIGNALS = {
    "sensors, eyes left in": {"eeg.eog": "none"},
    "sensors": {},
    "sensors' components": {"eeg.components": 20},
    "sources": {"eeg.sources": "variational"},
    "sources' components": {"eeg.sources": "variational", "eeg.components": 20},
}


def measure() -> list[tuple[str, str]]:
    if not DATA.is_dir():
        return ABSENT
    return [*reach(), *(imagery(title, settings) for title, settings in SIGNALS.items())]


def reach() -> list[tuple[str, str]]:
    recording = rtsyn.read(DATA / "eeg-reach" / "reaches.xdfz")
    cases = {
        "default": (recording, {}),
        "eyes left in": (recording, {"eeg.eog": "none"}),
        "EEG trials shuffled": (_shuffled(recording), {}),
    }
    figures = []
    for title, (case, settings) in cases.items():
        score = rtsyn.calibrate(case, "reach-eeg", settings).summary()["scores"]["velocity"]
        vx = score["targets"].index("vx")
        eyes = f", eyes alone {score['eyes_alone'][vx]:.2f}" if "eyes_alone" in score else ""
        figures.append(
            (f"eeg-reach: r of vx, {title}", f"{score['r'][vx]:.3f} (chance {score['chance_r'][vx]:.2f}{eyes})")
        )
    return figures


def _shuffled(recording: Recording) -> Recording:
    eeg, *others = sorted(recording.signals, key=lambda stream: stream.description.type != "EEG")
    trials = np.split(eeg.samples, np.searchsorted(eeg.times, [event.time for event in recording.markers[0].events]))
    samples = np.concatenate([trials[number] for number in np.random.default_rng(0).permutation(len(trials))])
    return Recording([Stream(eeg.description, samples, eeg.times), *others], recording.markers)


def imagery(title: str, settings: dict) -> tuple[str, str]:
    """One run left out, judged by the window that ends 2 s after the cue."""
    by_person, eyes = [], []
    for person in PEOPLE:
        runs, right = [rtsyn.read(DATA / "eeg-imagery" / f"{person}{run}.edf") for run in RUNS], []
        for test in runs:
            model = rtsyn.calibrate([run for run in runs if run is not test], "eeg", IMAGERY_MAP | settings)
            eyes.append(model.summary()["scores"]["classes"]["eyes_alone"])
            samples, times = model.decode(test)["classes"]
            for cue in test.markers[0].events:
                if cue.text in ("T1", "T2"):
                    *_, p_left, p_right, valid = samples[np.searchsorted(times, cue.time + 2.0, side="right") - 1]
                    right.append(valid == 1 and (p_left > p_right) == (cue.text == "T1"))
        by_person.append(np.mean(right))
    people = ", ".join(f"{share:.0%}" for share in by_person)
    return f"eeg-imagery: {title}", f"{np.mean(by_person):.1%} ({people}); eyes alone {np.mean(eyes):.0%}"
