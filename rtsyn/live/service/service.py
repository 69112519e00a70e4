"""The service: a model between LSL inlets and outlets."""

import atexit
import gc
import inspect
import secrets
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.notices import fault, warning
from rtsyn.core.progress import Progress, no_progress
from rtsyn.core.saving import check_target
from rtsyn.core.streams import Array, Chunk
from rtsyn.core.wording import Worded, setting
from rtsyn.live.devices.osc import OscSender
from rtsyn.live.devices.targets import Devices, open_links, restart_of
from rtsyn.live.lsl.discovery import Directory, Found
from rtsyn.live.lsl.follower import Sink
from rtsyn.live.lsl.inlet import Inlet
from rtsyn.live.lsl.library import keep_local, library
from rtsyn.live.lsl.metadata import describe_service
from rtsyn.live.recorder import Recorder, check_recording_path
from rtsyn.live.service.cue_listener import cue_listener
from rtsyn.live.service.loop import Loop
from rtsyn.live.service.measurements import has_measurements, measurement_recorder
from rtsyn.live.service.operator import STOPPED_BY_PROGRAM, Operator
from rtsyn.live.service.publisher import Publisher
from rtsyn.live.service.remote_stop import stop_listener
from rtsyn.live.service.snapshot import Snapshot
from rtsyn.live.service.source import ByInput, LiveSource, keep_connected, the_only_source, wanted_streams
from rtsyn.live.service.subscriptions import Subscriptions
from rtsyn.live.service.twins import Twins
from rtsyn.live.stopping import ticks, uninterrupted
from rtsyn.model.engine.controller import Controller, outputs_under
from rtsyn.model.engine.engine import Engine
from rtsyn.model.hand import HandMap
from rtsyn.model.model import Model, load
from rtsyn.model.tuning import with_command_settings

_FIRST_SCAN_S = 0.25
_LOOK_EVERY_S = 0.1
_OVERSLEPT_S = 0.03
_CATCH_UP_S = 0.015


_HALT_WITHIN_S = 1.0
_REST_WITHIN_S = 5.0
_OWN_STREAMS = ("status", "events", "reasons", "notices")


class Service:
    """``rtsyn run`` inside a program: it reads the amplifier over LSL and publishes the model's outputs.

    The watchdog, the interlock and the links run on threads of their own, so a slow caller cannot stall them. It
    prints nothing and handles no signals, but any thread or signal handler may stop or close it at any moment.

    Parameters
    ----------
    model : Model, str or path
        A model or its file.
    name : str, default "rtsyn"
        The prefix of its outlets, such as ``rtsyn-command``.
    stream, host, source_id : str or dict, optional
        Which LSL stream to read, where the calibration's name does not tell. A dict gives one for each input, as in
        ``{"emg": "Left arm"}``.
    record : str or path, optional
        An XDF file for the inputs and outputs.
    force : bool, default False
        Replace that file if it exists.
    osc : str, optional
        "HOST:PORT", to which every output is sent over OSC.
    udp : str, optional
        "HOST:PORT", to which ``command`` is sent over UDP.
    serial : str, optional
        A port for ``command``, such as "COM3".
    baud : int, optional
        The serial port's speed.
    ros : bool, default False
        Publish ``command`` on ROS 2.
    allow_playback : bool, default False
        Let a replay or the simulator move ``command``. Leave it out with a person.
    stopped : bool, default False
        Hold ``command`` at rest until ``arm``.
    settings : dict, optional
        Changes to the commands' keys, such as ``{"command.grip.gain": 1.5}``.
    local : bool, default False
        Keep LSL on this computer. It must come before any other use of LSL in the process.

    Examples
    --------
    >>> with rtsyn.Service(model, name="example") as service:
    ...     service.stop("The pedal is down.")
    ...     service.is_armed, service.latest("command").tolist()
    (False, [0.0, 0.0])
    """

    def __init__(
        self,
        model: Model | str | PathLike[str],
        *,
        name: str = "rtsyn",
        stream: ByInput = None,
        host: ByInput = None,
        source_id: ByInput = None,
        record: str | PathLike[str] | None = None,
        force: bool = False,
        osc: str | None = None,
        serial: str | None = None,
        baud: int | None = None,
        udp: str | None = None,
        ros: bool = False,
        allow_playback: bool = False,
        stopped: bool = False,
        settings: Mapping[str, Any] | None = None,
        local: bool = False,
    ) -> None:
        if local:
            keep_local()
        if not name.strip() or not name.isprintable():
            raise RtsynError(setting("name") + f" is {name!r}. Give a short printable name, such as left-arm.")
        self._path = path = None if isinstance(model, Model) else Path(model)
        self.name, self.record = name, None if record is None else Path(record)
        if self.record:
            check_target(self.record, force, [path] if path else [])
            check_recording_path(self.record, force)
        # An activity may put a variant here before the warm-up. Tuned copies are saved from the original.
        self.model = with_command_settings(model if isinstance(model, Model) else load(Path(model)), settings or {})
        self.hand = HandMap.of(self.model)  # by the device's limits, which a person's range may narrow later
        if stopped and not self.model.commands:
            raise RtsynError(
                f"{path or 'The model'} has no command output, so "
                + setting("stopped", True)
                + " would hold nothing. Leave it out."
            )
        self.published_person: str | None = None  # what the outlets' headers give in place of the model's person
        self.activity = "use"  # the kind that its recording states
        self.controller: Controller | None = None  # an activity may set one before the warm-up
        self.run_id = secrets.token_hex(8)
        self.closing = threading.Event()  # any thread may set it, to end the run
        self.recorder: Recorder | None = None
        self.operator = Operator(self.model, path or Path("model.rtsyn"))
        if stopped:
            self.operator.stop(Worded("Started with --stopped.", clinic=""))
        self._force, self._osc, self._allow_playback = force, osc, allow_playback
        self._devices = Devices(serial, baud, udp, ros)
        names = {key: source.stream.name for key, source in self.model.inputs.items()}
        self._wanted = wanted_streams(names, stream, host, source_id)
        self._clock: Callable[[], float] = library().local_clock
        self._directory: Directory | None = None
        self._stack = ExitStack()
        self._opening_or_closing = threading.Lock()
        self._was_closed = False
        self._threads: list[threading.Thread] = []
        self._early_messages: list[str] = []
        self._subscriptions = Subscriptions(self._say)
        self._loop: Loop | None = None
        self._error: BaseException | None = None

    def __enter__(self) -> "Service":
        return self if self.is_running else self.start()

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<rtsyn.Service {self.name!r}, {'running' if self.is_running else 'not running'}>"

    @property
    def is_running(self) -> bool:
        """Whether it has started and not yet ended."""
        return self._loop is not None and not self.closing.is_set()

    @property
    def has_started(self) -> bool:
        """Whether it runs, or has run."""
        return self._loop is not None

    @property
    def is_armed(self) -> bool:
        """Whether ``command`` is valid and every link takes it. It then follows the user, unless locked or in doubt."""
        return self.is_running and self.operator.state().is_armed

    @property
    def is_locked(self) -> bool:
        """Whether the wearer's lock is on."""
        return self.operator.state().is_locked

    @property
    def reason(self) -> str:
        """Why ``command`` is held at rest or does not reach a device, in words; nothing while it follows the user."""
        command = self.operator.state()
        return (command.cut_off or command.reason) if self.model.commands else ""

    def latest(self, output: str = "command") -> Array:
        """Return the newest sample of an output: its channels, and then ``valid``."""
        self._check_output(output)
        return self._started_loop().latest(output).copy()

    def subscribe(self, output: str, callback: Callable[[Chunk], object]) -> Callable[[], None]:
        """Have a function called with an output's samples as they are sent, rest included.

        It runs on a thread of its own, for which ``command`` never waits. A slow one gets the samples of the meantime
        together, up to about a minute's, so steer by the last row. One that takes over 0.25 s or raises is reported
        in the service's messages and notices, and is still called. Do heavy work in another process, since Python's
        global lock would delay the service.

        Parameters
        ----------
        output : str
            One of the model's outputs, such as "command".
        callback : callable
            Takes a ``Chunk``: ``samples`` (samples × channels, the last being ``valid``) and their ``times`` in
            seconds on LSL's clock. It may call ``stop``, ``tune`` or ``close``.

        Returns
        -------
        callable
            Call it to end the subscription.

        Examples
        --------
        >>> chunks = []
        >>> service = rtsyn.Service(model, name="example")
        >>> unsubscribe = service.subscribe("command", chunks.append)
        >>> with service:
        ...     service.wait(0.1)
        >>> chunks[-1].samples[-1].tolist()  # at rest and not valid, for there is no amplifier
        [0.0, 0.0]
        """
        self._check_output(output)
        if not callable(callback) or inspect.iscoroutinefunction(callback):
            raise RtsynError("The callback must be a plain function. Give one that takes a chunk, and do not call it.")
        if self._was_closed:
            raise RtsynError("The service has ended. Subscribe to a new one.")
        return self._subscriptions.add(output, callback)

    def tune(self, settings: Mapping[str, Any]) -> None:
        """Change how ``command`` responds while it runs, as the monitor does. Its slew limit holds throughout.

        Parameters
        ----------
        settings : dict
            Values for keys such as "command.grip.gain": a command's ``gain``, ``dead_zone``, ``opposite_gain`` and
            ``opposite_dead_zone``, and ``speed_per_s`` if it holds. No gain may change its sign.

        Warns
        -----
        UserWarning
            Of a dangerous value. One with which the wearer could not open the grip is put back to where they can.

        Examples
        --------
        >>> with rtsyn.Service(model, name="example") as service:
        ...     service.tune({"command.grip.gain": 1.2})
        ...     service.snapshot().command.settings["grip"].gain
        1.2
        """
        for hazard in self.operator.tune_to(settings):
            warnings.warn(hazard.message, stacklevel=2)

    def warm_up(self, progress: Progress = no_progress) -> None:
        """Compile or load the kernels, which takes seconds the first time. ``start`` does it if need be."""
        if self._directory is None:
            self._directory = Directory()
            scanning = threading.Thread(target=self._directory.refresh, args=(_FIRST_SCAN_S,))
            scanning.start()
            Engine(self.model, controller=self.controller).warm_up(progress)
            scanning.join()

    def start(self) -> "Service":
        """Open the outlets and links, and return. The amplifier may come later.

        If a source is there but wrong, it raises RtsynError before any outlet or file exists. A service
        that has been closed meanwhile sends only rest, and ends.
        """
        self.warm_up()
        try:
            uninterrupted(self._open)
        except (KeyboardInterrupt, SystemExit):  # from a signal, while the opening went on
            self.close()
            raise
        return self

    def close(self) -> None:
        """Send rest for 0.3 s, and close the outlets, links and recording. Raises what ended it early, if anything."""
        self._was_closed = True
        uninterrupted(self._close)
        self._subscriptions.close()
        error, self._error = self._error, None
        if error:
            raise error

    def stop(self, reason: str = STOPPED_BY_PROGRAM) -> None:
        """Put ``command`` at rest at once, and keep it there until ``arm``. The other outputs go on."""
        self.operator.stop(reason)

    def arm(self) -> None:
        """Undo any stop. ``command`` then starts as it does after a fault, and never with a jump."""
        self.operator.arm()

    def turn_lock(self) -> None:
        """Lock ``command`` as it is, or unlock it, as the wearer's gesture does. It undoes no stop."""
        self.operator.turn_lock()

    def wait(self, seconds: float | None = None) -> None:
        """Return when the service has ended or ``seconds`` have passed."""
        self._started_loop()
        for _ in ticks(_LOOK_EVERY_S, self.closing, seconds):
            pass

    def snapshots(self, period_s: float = 0.1, seconds: float | None = None) -> Iterator[Snapshot]:
        """Yield a snapshot each period, until the service ends or ``seconds`` have passed."""
        if not period_s > 0:
            raise RtsynError(f"period_s is {period_s}. Give the seconds between snapshots, such as 0.1.")
        for _ in ticks(period_s, self.closing, seconds):
            yield self.snapshot()

    def snapshot(self) -> Snapshot:
        """Return the state now, with the messages since the snapshot before. It works after the end too."""
        return uninterrupted(self._started_loop().snapshot)

    def summary(self) -> dict[str, Any]:
        """Return what ``run --json`` prints: the time armed, and the grasps, locks and faults so far."""
        return uninterrupted(self._started_loop().summary)

    def _check_output(self, output: str) -> None:
        if output not in self.model.outputs:
            raise RtsynError(f"The model has no output {output!r}. It has: {listing(self.model.outputs)}.")

    def _started_loop(self) -> Loop:
        if not self._loop:
            raise RtsynError("The service has not started. Use it in a with block, or call start().")
        return self._loop

    def _open(self) -> None:
        with self._opening_or_closing, ExitStack() as stack:
            if self._loop:
                raise RtsynError("A service starts only once. Make a new one.")
            self._start(stack)
            if not self._was_closed:
                # A program that ends without closing the service still leaves the device at rest.
                atexit.register(self.close)
                stack.callback(atexit.unregister, self.close)
                self._stack = stack.pop_all()

    def _close(self) -> None:
        self.closing.set()
        if self._loop:
            self._loop.stop()  # at once, even while another thread is still opening or closing it
        with self._opening_or_closing:
            self._stack.close()

    def _start(self, stack: ExitStack) -> None:
        model, directory = self.model, self._directory
        assert directory
        file = self._path.name if self._path else ""
        info = describe_service(model, self.name, self._wanted, file, self.run_id, self.published_person)
        self.info = info.model_copy(update={"hand": self.hand})
        osc = None
        if self._osc is not None:
            osc = OscSender(self._osc, self.name, restart_of(model) if model.commands else None, self._say)
            stack.callback(osc.close)
        links = stack.enter_context(open_links(self._devices, model, self.name, self._say))
        in_reach = directory.streams()
        for key, wanted in self._wanted.items():
            if inlet := the_only_source(wanted, in_reach):
                model.inputs[key].check(inlet.description)

        closing_outlets = stack.enter_context(ExitStack())  # after the recording, which is closed first
        if self.record:
            self.recorder = stack.enter_context(
                Recorder(self.record, self._force, self._lose_recording, self.activity, model.person)
            )
        outputs = outputs_under(model, self.controller)
        publisher = Publisher(outputs, self.info, osc, self.recorder, links, self._subscriptions)
        closing_outlets.callback(publisher.close)
        self._loop = loop = Loop(model, publisher, self._clock, self._allow_playback, self.controller)
        stack.callback(loop.stop)
        for text in self._early_messages:
            loop.say(text)
        self.operator.attach(loop)
        twins = Twins(self.name, publisher.status_uid, loop, self._clock)
        twins.look(in_reach)
        # A full collection over all that has been imported would stall the loop for tens of milliseconds.
        gc.freeze()
        stack.callback(gc.unfreeze)
        atexit.register(gc.freeze)  # the same collections are most of the time that Python takes to exit
        cues = model.protocol.cues.stream
        stack.enter_context(
            cue_listener(directory, self.name, cues, self.operator.hear_marker, self.recorder, self._warn)
        )
        if model.commands:
            stack.enter_context(stop_listener(directory, self.name, self.operator.stop, self._say))
        if self.recorder and has_measurements(model):
            stack.enter_context(
                measurement_recorder(directory, model, self._wanted.values(), self.recorder, self._warn)
            )
        tap = self._record_input if self.recorder else None
        sources = [LiveSource(key, wanted, loop, self._spawn, tap) for key, wanted in self._wanted.items()]
        watcher = self._spawn(lambda: self._keep_watch(loop))
        stack.callback(self._halt, watcher)
        self._spawn(
            lambda: keep_connected(sources, loop, directory, self.closing, lambda: self._look(directory, twins))
        )

    def _record_input(self, inlet: Inlet) -> Sink:
        recorder = self.recorder
        assert recorder
        track = recorder.add(inlet)
        return lambda chunk: recorder.write(track, chunk, inlet.offset_s(chunk))

    def _halt(self, watcher: threading.Thread) -> None:
        self.closing.set()
        deadline = time.monotonic() + _HALT_WITHIN_S
        watcher.join(_REST_WITHIN_S)
        for thread in list(self._threads):
            thread.join(max(0.0, deadline - time.monotonic()))

    def _keep_watch(self, loop: Loop) -> None:
        try:
            while not self.closing.is_set():
                due = loop.tick()
                time.sleep(max(due - self._clock(), 0.0))
                if self._clock() - due > _OVERSLEPT_S:
                    # The whole process was held up: let the inlets catch up before their sources are blamed.
                    time.sleep(_CATCH_UP_S)
        finally:
            loop.stop()
            while not loop.has_ended:
                time.sleep(max(loop.tick() - self._clock(), 0.0))

    def _look(self, directory: Directory, twins: Twins) -> list[Found]:
        """The streams in reach, less the service's own."""
        streams = directory.streams()
        twins.look(streams)
        own = {f"{self.name}-{output}" for output in (*self.model.outputs, *_OWN_STREAMS)}
        return [found for found in streams if found.name not in own]

    def _spawn(self, work: Callable[[], None]) -> threading.Thread:
        """Run on a thread whose failure stops the service at rest, and is raised to the caller."""

        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                self._error = self._error or error
                self.closing.set()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        return thread

    def _lose_recording(self, text: str) -> None:
        self._say(fault(text, "recording-failed", "recording"))

    def _warn(self, text: str) -> None:
        self._say(warning(text, "marker-stream"))

    def _say(self, text: str) -> None:
        if self._loop:
            self._loop.say(text)
        else:
            self._early_messages.append(text)
