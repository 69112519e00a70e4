"""``rtsyn run --cues``: the cues beside a running service, with its effort and each trial's FSRI."""

import math
from collections.abc import Callable, Sequence

from rtsyn.core.errors import RtsynError, listing
from rtsyn.live.loop import Snapshot
from rtsyn.live.lsl import local_clock
from rtsyn.live.service import Service
from rtsyn.live.session.conduct import Reading, lead, parse_score
from rtsyn.live.session.cue_outlet import CueOutlet
from rtsyn.live.session.leader import Leader
from rtsyn.live.session.plan import as_led, plan_of, with_tasks
from rtsyn.live.session.scene import Key, Phase, View
from rtsyn.live.status import State
from rtsyn.live.stopping import ticks
from rtsyn.model.limb_pair import TRIAL_MARGIN_S
from rtsyn.model.model import Model
from rtsyn.model.protocol_file import load_protocol, parse_settings

_STRONG_EFFORT = 0.8  # of the bar, which leaves room for doing better than at calibration
_FIRST_INPUT_S = 5.0
_LAST_LOOK_S = 3.0


def for_exercise(model: Model, protocol: str | None, assignments: Sequence[str] | None) -> Model:
    """The model with the exercise's cues. Of another protocol, only the cues and their seed count."""
    settings = parse_settings(assignments)
    if fixed := [key for key in settings if key.partition(".")[0] not in ("cues", "seed")]:
        raise RtsynError(f"The model has settled {listing(fixed)}. Here --set takes only seed and the keys of cues.")
    led = as_led(load_protocol(protocol or with_tasks(model.protocol, model.tasks), settings))
    return model.changed(protocol=model.protocol.model_copy(update={"cues": led.cues, "seed": led.seed}))


def lead_exercise(
    model: Model, service: Service, cues: CueOutlet, view: View, log: Callable[[Snapshot], None], seconds: float | None
) -> Leader:
    """Returns when the exercise is through, or has been stopped."""
    limbs = {"activations": "Healthy side", "paretic": "Paretic side"} if model.paretic else {"activations": "Effort"}
    heard_at = -math.inf
    started = local_clock()

    def read() -> Reading:
        nonlocal heard_at
        snapshot = service.snapshot()
        log(snapshot)
        if snapshot.state is State.RUNNING:
            heard_at = local_clock()
        efforts = {
            title: min(_STRONG_EFFORT * float(snapshot.latest[output][:-1].max()), 1.0)
            for output, title in limbs.items()
            if output in snapshot.latest
        }
        return Reading(heard_at, efforts, next(filter(None, map(parse_score, reversed(snapshot.messages))), None))

    # Connecting takes a moment, which is no fault to alarm the patient with.
    for _ in ticks(0.05, service.stop, min(_FIRST_INPUT_S, math.inf if seconds is None else seconds)):
        if read().heard_at > -math.inf:
            break
    leader = Leader(plan_of(model.protocol, with_mvc=False), cues.send, local_clock)
    left_s = None if seconds is None else seconds - (local_clock() - started)
    last = lead(leader, read, view, model.protocol.cues.pictures, service.stop, left_s)
    if leader.phase is Phase.FINISHED:
        # A short rest ends before the last trial's score is known.
        for _ in ticks(0.05, service.stop, _LAST_LOOK_S if view.has_window else 2 * TRIAL_MARGIN_S):
            reading = read()
            last = last.model_copy(update={"efforts": reading.efforts, "score": reading.score or last.score})
            view.show(last)
            if any(press.key is Key.STOP for press in view.presses()):
                break
    return leader
