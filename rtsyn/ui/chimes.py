"""The sounds of the windows: the optional ones of a session, and those of the lock and of an alarm."""

import tempfile
import time
import wave
from pathlib import Path
from typing import Any

import numpy as np
from pyqtgraph.Qt import QtCore, QtWidgets

from rtsyn.session.scenes import CueScene, Phase, ReachScene, Scene, TherapyScene
from rtsyn.session.status import DeviceState, DeviceStatus
from rtsyn.ui.alerts import BEEP_APART_S, BEEPS, Alerts

_TUNES_HZ = {
    "go": (880,),
    "relax": (440,),
    "reached": (659, 784, 1047),
    "locked": (784, 392),
    "unlocked": (392, 784),
    "frozen": (1175, 932) * 3,
}
_RATE_HZ, _NOTE_S = 22_050, 0.14
_UNHEARD = "Alarms and the lock may not be heard"


class Chimes:
    """A high tone as a trial begins, a low one as it ends, and a little tune for a target that is reached.

    Two falling notes say that the lock is on, two rising ones that it is off, and a warble is an alarm.
    Where they cannot be played, the system beeps in their place, and ``problem`` says why.
    """

    def __init__(self) -> None:
        self.last_played = self._problem = ""
        self._was_trial = self._was_reached = False
        self._alerts = Alerts()
        self._effects: dict[str, Any] | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    @property
    def problem(self) -> str:
        """Why the sounds cannot be played, and the remedy; or nothing."""
        self._loaded()
        return self._problem

    def follow_cues(self, scene: Scene) -> None:
        """Sound the start and the end of a trial, if the scene asks for that."""
        if not isinstance(scene, CueScene | ReachScene) or not scene.has_sound:
            return
        self._loaded()
        was_trial, self._was_trial = self._was_trial, scene.phase is Phase.TRIAL
        was_reached, self._was_reached = self._was_reached, _is_reached(scene)
        # A therapy's trial may be judged a frame after its end.
        if self._was_reached and not was_reached:
            self._play("reached")
        elif was_trial != self._was_trial:
            self._play("go" if self._was_trial else "relax")

    def follow_device(self, status: DeviceStatus) -> None:
        """Sound the lock as it turns, a freeze that lasts, and an alarm."""
        is_frozen = status.state is DeviceState.FROZEN
        if alert := self._alerts.due(status.is_locked, is_frozen, time.monotonic(), status.has_alarm):
            self._play(alert)

    def _play(self, name: str) -> None:
        self.last_played = name
        if effects := self._loaded():
            effects[name].play()
            return
        for beep in range(BEEPS.get(name, 1)):
            QtCore.QTimer.singleShot(round(1000 * BEEP_APART_S * beep), QtWidgets.QApplication.beep)

    def _loaded(self) -> dict[str, Any]:
        if self._effects is None:
            self._effects = self._load()
        return self._effects

    def close(self) -> None:
        self._effects = None
        if self._folder:
            self._folder.cleanup()

    def _load(self) -> dict[str, Any]:
        try:
            from PyQt5.QtMultimedia import QAudio, QAudioDeviceInfo, QSoundEffect
        except ImportError:
            self._problem = f"{_UNHEARD}: Qt's sound does not load. On Linux, install libpulse-mainloop-glib0."
            return {}
        output: Any = QAudio.Mode.AudioOutput  # some releases of PyQt5 give it no type
        if not QAudioDeviceInfo.availableDevices(output):
            self._problem = f"{_UNHEARD}: this computer shows no loudspeaker. Connect one, and start again."
            return {}
        self._folder = tempfile.TemporaryDirectory(prefix="rtsyn-sounds-", ignore_cleanup_errors=True)
        effects = {}
        for name in _TUNES_HZ:
            path = Path(self._folder.name, f"{name}.wav")
            write_tune(path, name)
            effects[name] = QSoundEffect()
            effects[name].setSource(QtCore.QUrl.fromLocalFile(str(path)))
        return effects


def _is_reached(scene: CueScene | ReachScene) -> bool:
    """Whether a trial has just ended in success."""
    if isinstance(scene, ReachScene):
        return scene.phase in (Phase.REST, Phase.FINISHED) and scene.outcomes[-1:] == [True]
    return isinstance(scene, TherapyScene) and scene.phase is Phase.REST and bool(scene.was_completed)


def write_tune(path: Path, name: str) -> None:
    times_s = np.arange(round(_NOTE_S * _RATE_HZ)) / _RATE_HZ
    swell = np.sqrt(np.sin(np.pi * times_s / _NOTE_S))  # so that no note clicks
    sound = np.concatenate([swell * np.sin(2 * np.pi * pitch_hz * times_s) for pitch_hz in _TUNES_HZ[name]])
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE_HZ, 0, "NONE", ""))
        file.writeframes((12_000 * sound).astype(np.int16).tobytes())
