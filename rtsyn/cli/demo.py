"""``rtsyn demo``."""

from pathlib import Path
from typing import Annotated

import typer

from rtsyn.cli.options import ForceFlag, ScreenshotOption, SecondsOption
from rtsyn.core.errors import RtsynError
from rtsyn.demo import ending_as_on_ctrl_c
from rtsyn.ui.console import err, out, say

_NEXT_REAL = "  rtsyn demo --real              see a real person's recording"
_NEXT_REAL_WALK = "  rtsyn demo --real --walk       see a real person's recording"
_NEXT = """\
  rtsyn streams                  find your amplifier
  rtsyn simulate                 or be a virtual one, in a second terminal
  rtsyn calibrate -o me.rtsyn --command grip=close:open
                                 follow the cues, and fit a model
  rtsyn practice me.rtsyn        steer a cursor to targets
  rtsyn run me.rtsyn --monitor   run it live"""
_NEXT_WALK = """\
  rtsyn streams                  find your amplifier
  rtsyn simulate --walk          or be a virtual one, in a second terminal
  rtsyn calibrate -o me.rtsyn --protocol gait
                                 walk for a minute, and fit a model
  rtsyn run me.rtsyn --monitor   run it live"""


def demo(
    headless: Annotated[bool, typer.Option("--headless", help="Show bars in the terminal, and no window.")] = False,
    seconds: SecondsOption = None,
    screenshot: ScreenshotOption = None,
    eeg: Annotated[bool, typer.Option("--eeg", help="Add EEG, and decode the synergies from it.")] = False,
    practice: Annotated[
        bool, typer.Option("--practice", help="Have the subject steer to targets, and the decoder learn from that.")
    ] = False,
    walk: Annotated[
        bool, typer.Option("--walk", help="Have the subject walk, and show the strides and the joint moments.")
    ] = False,
    real: Annotated[
        bool, typer.Option("--real", help="Play a real person's public recording, which is fetched once.")
    ] = False,
    clinic: Annotated[
        bool, typer.Option("--clinic", help="Open the therapist's window, with a few weeks of simulated visits.")
    ] = False,
    force: ForceFlag = False,
) -> None:
    """See it work without hardware: calibrate on a virtual subject, and run the live loop on this computer."""
    if clinic:
        if eeg or practice or walk or real:
            raise RtsynError("The clinic's demo has its own activities. Give --clinic alone.")
        _clinic(headless, seconds, screenshot, force)
        return
    if walk and (eeg or practice):
        raise RtsynError("The demo's walk is decoded from EMG alone. Give --walk without --eeg and --practice.")
    if real and (eeg or practice):
        raise RtsynError("The recordings have no EEG, and cannot steer. Give --real without --eeg and --practice.")
    if practice and eeg:
        raise RtsynError("The demo's practice is steered by EMG. Give --practice or --eeg, not both.")
    # Before the imports, which take seconds.
    if real:
        say(f"This is a recording: a real person {'walks' if walk else 'moves a hand'}. It is fetched once, and kept.")
    else:
        does = "steers to targets" if practice else "walks" if walk else "moves a hand"
        say(f"This is a simulation: a virtual subject {does}. Nothing leaves this computer.")
    if practice:
        _practice(headless, seconds, screenshot, force)
    else:
        _live(headless, seconds, screenshot, force, eeg=eeg, walk=walk, real=real)
    say(f"\nThat was a {'recording' if real else 'simulation'}. What to try next:")
    if not real:
        say(_NEXT_REAL_WALK if walk else _NEXT_REAL)
    say(_NEXT_WALK if walk else _NEXT)


def _say_above_bars(text: str) -> None:
    """In a terminal, only the console that draws the progress bars can print without breaking them."""
    console = err if out.is_terminal and err.is_terminal else out
    console.print(text, soft_wrap=True)


@ending_as_on_ctrl_c()
def _live(
    headless: bool, seconds: float | None, screenshot: Path | None, force: bool, *, eeg: bool, walk: bool, real: bool
) -> None:
    from rtsyn.demo.waiting import getting_ready

    with getting_ready(_say_above_bars) as on_ready:
        from rtsyn.demo import cases
        from rtsyn.demo.live import run_live
        from rtsyn.ui.demo.terminal import show_in_terminal
        from rtsyn.ui.display import window_problem
        from rtsyn.ui.monitor.launch import prepare_screenshot
        from rtsyn.ui.terminal import Terminal

        terminal = Terminal(headless, has_result=False)
        problem = None if headless else window_problem()
        in_terminal = headless or problem is not None
        if screenshot:
            prepare_screenshot(screenshot, force, off_screen=in_terminal)
        if problem:
            terminal.warn(f"No window can open, so the demo runs in the terminal. {problem}")
        if real:
            case = cases.real_walk(terminal) if walk else cases.real_hand(terminal)
        else:
            case = cases.virtual_walk(terminal) if walk else cases.virtual_hand(terminal, eeg)
        run_live(terminal, case, show_in_terminal if in_terminal else None, on_ready, seconds, screenshot, force)


@ending_as_on_ctrl_c()
def _practice(headless: bool, seconds: float | None, screenshot: Path | None, force: bool) -> None:
    from rtsyn.demo.waiting import getting_ready

    with getting_ready(_say_above_bars) as on_ready:
        from rtsyn.demo.practice import run_practice
        from rtsyn.ui.display import window_problem
        from rtsyn.ui.monitor.launch import prepare_screenshot
        from rtsyn.ui.practice.summary import print_results
        from rtsyn.ui.terminal import Terminal

        if screenshot:
            prepare_screenshot(screenshot, force, off_screen=headless or window_problem() is not None)
        terminal = Terminal(headless and not screenshot, has_result=False)  # the picture is of the window
        print_results(run_practice(terminal, on_ready, seconds, screenshot))


@ending_as_on_ctrl_c()
def _clinic(headless: bool, seconds: float | None, screenshot: Path | None, force: bool) -> None:
    from rtsyn.clinic.demo import run_clinic_demo
    from rtsyn.ui.terminal import Terminal

    run_clinic_demo(Terminal(headless, has_result=False), seconds, screenshot, force)
    say("That was a simulation. For a clinic of your own, run: rtsyn clinic")
