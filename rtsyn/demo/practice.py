"""``rtsyn demo --practice``: the virtual subject steers to targets."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rtsyn.activities.practice.fitts_task import FittsRules
from rtsyn.activities.practice.live import LivePractice
from rtsyn.activities.practice.practice import Practice, results_of
from rtsyn.activities.practice.steering import CursorSteering
from rtsyn.core.cues import REST, Stretch, plan_session
from rtsyn.demo import own_lsl_session
from rtsyn.demo.cases import calibrated
from rtsyn.demo.live import START_LIMIT_S
from rtsyn.live.lsl.discovery import Wanted
from rtsyn.live.simulator import simulate_live
from rtsyn.session.frontend import Frontend
from rtsyn.session.runner import Runner
from rtsyn.sim.recording import record_session
from rtsyn.sim.subject import VirtualSubject

_SETTINGS: dict[str, Any] = {
    "command.grip": {"weights": {"intent": {"close": 1.0, "open": -1.0}}},
    "command.wrist": {"weights": {"intent": {"extend": 1.0, "flex": -1.0}}},
}
_TARGETS = 16


def run_practice(
    frontend: Frontend, on_ready: Callable[[], None], seconds: float | None, screenshot: Path | None
) -> dict[str, Any]:
    """Have the virtual subject steer to targets, and return the results."""
    subject = VirtualSubject(untidy=True, seed=1)  # the first seed co-contracts, so its calibration is fair
    recording = record_session(subject, plan_session(subject.tasks, 3, 2.0, 1.5))
    model = calibrated(frontend, recording, "myocontrol", _SETTINGS)
    practice = Practice(model, CursorSteering(model), FittsRules(_TARGETS), adapts=True)
    practice.engine.warm_up()
    on_ready()
    wanted = {"emg": Wanted(subject.descriptions[0].name)}
    with (
        own_lsl_session(),
        Runner(frontend, "practice", screenshot=screenshot) as runner,
        ThreadPoolExecutor(1) as pool,
    ):
        stop = runner.ending
        amplifier = pool.submit(simulate_live, subject, [Stretch(REST, 0.0, START_LIMIT_S)], stop, None, frontend.say)
        amplifier.add_done_callback(lambda _: stop.set())
        try:
            LivePractice(runner, practice, wanted).run(seconds)
        finally:
            stop.set()
    amplifier.result()
    return results_of(practice)
