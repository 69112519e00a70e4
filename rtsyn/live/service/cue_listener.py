"""Hearing the cue markers that other programs send while the service runs."""

from collections.abc import Callable

from rtsyn.core.cues import CUE_STREAM, own_cue_stream
from rtsyn.core.streams import Chunk, Event
from rtsyn.live.capture import recording_sink
from rtsyn.live.lsl.discovery import Directory, Found
from rtsyn.live.lsl.follower import Follower, Sink
from rtsyn.live.lsl.inlet import Inlet
from rtsyn.live.lsl.metadata import is_led_by_rtsyn, read_activity
from rtsyn.live.recorder import Recorder
from rtsyn.live.service.remote_stop import stop_stream


def cue_listener(
    directory: Directory,
    prefix: str,
    protocol_stream: str | None,
    on_cue: Callable[[Event, bool], None],
    recorder: Recorder | None,
    report: Callable[[str], None],
    shows_session: bool = False,
) -> Follower:
    """Passes on each cue for the service of this prefix, and whether it came on that service's own stream.

    The cues are those of its own stream, or else of rtsyn-cues, the protocol's cue stream or any marker stream. All of
    these are recorded. A stream on which rtsyn leads an activity is left alone: it is either another person's, or this
    service has its cues at first hand. With ``shows_session``, such a stream of the own name is heard, as by a monitor.
    """
    own = own_cue_stream(prefix)

    def rank(found: Found) -> int:
        is_protocols = (protocol_stream or "cues").casefold() in (found.name.casefold(), found.type.casefold())
        return [found.name == own, found.name == CUE_STREAM, is_protocols, True].index(True)

    def attach(inlet: Inlet) -> Sink | None:
        is_own = inlet.found.name == own
        if inlet.description.origin == "output" or (read_activity(inlet.xml) and not (shows_session and is_own)):
            return None
        # The cues of `record --cues` have the default service's name, whomever they are for.
        may_pause = is_own and (shows_session or not is_led_by_rtsyn(inlet.xml))
        record = recording_sink(recorder, inlet, report) if recorder else None

        def hear(chunk: Chunk) -> None:
            if all(rank(inlet.found) <= rank(other.found) for other in follower.inlets):
                for event in inlet.events(chunk):
                    on_cue(event, may_pause)
            if record:
                record(chunk)

        return hear

    follower = Follower(directory, lambda found: found.is_markers and found.name != stop_stream(prefix), attach, report)
    return follower
