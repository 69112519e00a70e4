"""The demo's window in a process of its own, from both ends. Importing this module loads no Qt."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from rtsyn.live.stopping import stop_on_signals
from rtsyn.session.controls import MONITOR, Controls
from rtsyn.session.peer import Peer, Pipe
from rtsyn.session.requests import Action, Request
from rtsyn.sim.mishaps import Mishap
from rtsyn.ui.demo.scene import Story
from rtsyn.ui.display import application
from rtsyn.ui.monitor.launch import MonitorOptions


@contextmanager
def demo_window(
    prefix: str, story: Story, options: MonitorOptions, controls: Controls, turn: Callable[[Mishap], None]
) -> Iterator[Peer]:
    """Show the service of this name until the block ends. The peer takes each ``DemoScene``."""

    def hear(message: Request | Mishap) -> None:
        if isinstance(message, Mishap):
            turn(message)
        else:
            controls.obey(message, MONITOR)

    with closing(Peer(f"{__name__}:serve", prefix, story, options)) as window:
        window.listen(hear, lambda: hear(Request(Action.CLOSED)))
        yield window


def serve(parent: Pipe, prefix: str, story: Story, options: MonitorOptions) -> None:
    """As a peer: show the window until it is closed, or the parent is gone."""
    application()
    from rtsyn.ui.demo.window import DemoWindow
    from rtsyn.ui.monitor.feed import ServiceFollower
    from rtsyn.ui.monitor.show import keep_open

    with stop_on_signals() as stop, ServiceFollower(prefix, options.run_id) as feed:
        window = DemoWindow(feed, story, parent.send)
        parent.listen(window.take_scene, stop.set)
        keep_open(window, stop, options)
