"""The demo's live loop: the real service, fed over LSL by an amplifier to which the visitor can do harm."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeAlias

from rtsyn.core.errors import RtsynError
from rtsyn.demo import own_lsl_session
from rtsyn.demo.cases import Case
from rtsyn.live.service.service import Service
from rtsyn.live.service.snapshot import Snapshot
from rtsyn.live.simulator import simulate_live
from rtsyn.live.stopping import stop_on_signals
from rtsyn.model.model import Model
from rtsyn.session.controls import Controls
from rtsyn.session.frontend import Frontend
from rtsyn.sim.mishaps import Mishap
from rtsyn.ui.demo.launch import demo_window
from rtsyn.ui.demo.scene import DemoScene
from rtsyn.ui.monitor.launch import MonitorOptions

Moments: TypeAlias = Iterator[tuple[Snapshot, DemoScene]]
Show: TypeAlias = Callable[[Model, Moments, Controls, Callable[[Mishap], None]], None]

START_LIMIT_S = 60.0
_PREFIX = "demo"
_REDRAW_S = 0.1


def run_live(
    frontend: Frontend,
    case: Case,
    show: Show | None,
    on_ready: Callable[[], None],
    seconds: float | None,
    screenshot: Path | None,
    force: bool,
) -> None:
    """Run in the demo's window, or else give each moment to ``show``. A screenshot is of the window in any case."""
    amplifier, window = case.amplifier, None
    with stop_on_signals() as stop, own_lsl_session(), ExitStack() as stack:
        service = stack.enter_context(live_loop(frontend, case, stop))
        on_ready()
        if stop.is_set():  # before there was anything to see
            raise KeyboardInterrupt
        how_to_end = "Ctrl-C stops." if show else "Close the window, or press Ctrl-C."
        frontend.say(f"The loop is live, over LSL. {how_to_end}")
        controls = Controls()
        controls.attach(service.operator)
        controls.has_keyboard = True  # no device moves, so the window may lose the keyboard
        if screenshot or not show:
            options = MonitorOptions(service.run_id, seconds=seconds, screenshot=screenshot, force=force)
            window = stack.enter_context(demo_window(_PREFIX, case.story, options, controls, amplifier.turn))

        def moments() -> Moments:
            # With a window, the time is counted there: it takes a moment to open.
            for snapshot in service.snapshots(_REDRAW_S, None if window else seconds):
                if stop.is_set() or (window and window.process.poll() is not None):
                    return
                scene = DemoScene(amplifier.doing, amplifier.electrode, amplifier.mishaps)
                if window:
                    window.show(scene)
                yield snapshot, scene

        if show:
            show(case.model, moments(), controls, amplifier.turn)
        else:
            for _ in moments():
                pass
    if window:
        _tell_how_it_ended(frontend, window.process.returncode, stop.is_set(), screenshot)


def _tell_how_it_ended(frontend: Frontend, exit_code: int, was_stopped: bool, screenshot: Path | None) -> None:
    if exit_code and not was_stopped:
        raise RtsynError("The window ended with an error. The demo also runs in the terminal: rtsyn demo --headless")
    if screenshot and not exit_code:
        frontend.say(f"Saved {screenshot}.")


@contextmanager
def live_loop(frontend: Frontend, case: Case, stop: threading.Event) -> Iterator[Service]:
    """The service, from the moment that its outputs are valid."""
    service = Service(case.model, name=_PREFIX, allow_playback=True)
    ended = service.closing
    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        stack.callback(ended.set)
        stack.enter_context(service)
        amplifier = pool.submit(simulate_live, case.amplifier, case.plan, ended, None, frontend.say)
        amplifier.add_done_callback(lambda _: ended.set())
        for snapshot in service.snapshots(_REDRAW_S / 2, START_LIMIT_S):
            if stop.is_set() or snapshot.latest["activations"][-1]:
                break
        else:
            if not ended.is_set():
                raise RtsynError(
                    "LSL does not find the virtual amplifier. Let Python through this computer's firewall."
                )
        yield service
    amplifier.result()
