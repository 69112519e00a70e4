"""The model that users hold."""

from collections.abc import Iterator, Sequence
from inspect import Signature
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast, overload

from pydantic import ValidationError

from rtsyn.core.errors import RtsynError, listing
from rtsyn.core.floors import from_above
from rtsyn.core.html_table import html_table
from rtsyn.core.keywords import with_keywords
from rtsyn.core.recording import Recording, as_recordings, check_recording
from rtsyn.core.saving import check_target
from rtsyn.core.streams import Chunk
from rtsyn.model.engine.engine import Engine
from rtsyn.model.engine.wiring import wire
from rtsyn.model.eye_removal import without_eyes
from rtsyn.model.findings import advice
from rtsyn.model.fitted import Fitted
from rtsyn.model.hazards import hazards
from rtsyn.model.model_file import FORMAT, damaged, read_model, write_model
from rtsyn.model.opening import alternates

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas as pd

_PUBLIC_METHODS = ("clean_eeg", "decode", "engine", "plot", "report", "save", "summary")
_MOST_WARNINGS = 5


class _PublicOnly(type(Fitted)):  # type: ignore[misc]
    """Keeps pydantic's methods and the stored parts out of ``help(Model)``."""

    def __dir__(cls) -> list[str]:
        return list(_PUBLIC_METHODS)


class Model(Fitted, metaclass=_PublicOnly):
    """The result of ``rtsyn.calibrate`` or ``rtsyn.load``. It never changes, and ``==`` compares all that it stores.

    Attributes
    ----------
    verdict : str or None
        The calibration's grade: "good", "fair" or "poor". The oldest files have none.
    findings : list
        The reasons for it, the worst first. Each has a ``kind``, a ``grade`` and a ``text``.
    outputs : dict
        By name, each output's ``labels``, ``rate_hz`` and ``delay_s``.

    Examples
    --------
    >>> list(model.outputs)
    ['command', 'activations', 'envelopes', 'classes', 'intent']
    """

    _format: int = FORMAT  # of the file that it came from

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """What ``repr``, ``str`` and a notebook show, in place of every array."""
        yield from ((key, value) for key in ("person", "date", "verdict") if (value := getattr(self, key)))
        sources = {key: (len(source.needed), source.stream.rate_hz) for key, source in self.inputs.items()}
        yield "inputs", {key: f"{width} channels at {rate_hz:g} Hz" for key, (width, rate_hz) in sources.items()}
        yield "outputs", list(self.outputs)

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        rows = [("Verdict", f"{self.verdict}. {with_keywords(advice(self.findings))}" if self.verdict else "")]
        for key, source in self.inputs.items():
            rows.append((f"Input {key}", f"{listing(source.needed, 8)} at {source.stream.rate_hz:g} Hz"))
        if self.synergies:
            rows.append(("Synergies", f"{len(self.synergies.weights)}, with R² {self.synergies.r2:.2f}"))
        for name, output in self.outputs.items():
            text = f"{listing(output.labels[:-1], 6)} at {output.rate_hz:.4g} Hz"
            if name in self.decoders and self.decoders[name].score.folds:
                text += "; held out, {} ({})".format(*self.decoders[name].score.headline())
            rows.append((f"Output {name}", text))
        warnings = self.summary()["warnings"]
        rows += [("Warning", with_keywords(text)) for text in warnings[:_MOST_WARNINGS]]
        if len(warnings) > _MOST_WARNINGS:
            rows.append(("Warning", f"summary() has {len(warnings) - _MOST_WARNINGS} more."))
        return html_table(", ".join(filter(None, ["Model", self.person, self.date])), rows)

    def engine(self) -> Engine:
        """A new ``Engine``, which decodes chunks of any size as you push them.

        Examples
        --------
        >>> model.engine().warm_up()
        """
        return Engine(self)

    @overload
    def decode(self, recording: Recording, as_frame: Literal[False] = False) -> dict[str, Chunk]: ...

    @overload
    def decode(self, recording: Recording, as_frame: Literal[True]) -> "dict[str, pd.DataFrame]": ...

    def decode(self, recording: Recording, as_frame: bool = False) -> "dict[str, Chunk] | dict[str, pd.DataFrame]":
        """The outputs for a whole recording, as ``run`` would have given them. A lock starts on, as it does there.

        Parameters
        ----------
        recording : Recording
            With the calibration's channels and rate. An output whose input it lacks is left out.
        as_frame : bool, default False
            Give pandas data frames, with the labels as columns and the ``time`` in seconds as the index.

        Returns
        -------
        dict of Chunk or of DataFrame
            By output, samples × channels. The last channel is ``valid``, and a row in which it is 0 is at rest.
            Activations are about 1 at the calibration's strong effort, and decoded motion has its target's unit.

        Examples
        --------
        >>> list(model.decode(later, as_frame=True)["activations"].columns)
        ['S1', 'S2', 'S3', 'S4', 'valid']
        """
        check_recording(recording, "decode")
        chunks = Engine(self, allow_playback=True).decode(recording)
        if not as_frame:
            return chunks
        import pandas as pd  # it takes long to load

        return {
            name: pd.DataFrame(samples, pd.Index(times, name="time"), self.outputs[name].labels)
            for name, (samples, times) in chunks.items()
        }

    def clean_eeg(self, recording: Recording) -> Recording:
        """Take the eye movements out of a recording's EEG, by the regression or ICA that the calibration fitted.

        Parameters
        ----------
        recording : Recording
            With the calibration's EEG and EOG channels, at any rate.

        Returns
        -------
        Recording
            A copy in which only the model's EEG channels have changed. Nothing is filtered, and their reference,
            units and means stay as they were.

        Examples
        --------
        >>> before, after = (each.to_mne("eeg").get_data("Fp1") for each in (eeg, eeg_model.clean_eeg(eeg)))
        >>> bool(after.std() < before.std())
        True
        """
        check_recording(recording, "clean_eeg")
        return without_eyes(self, recording)

    def plot(self) -> "matplotlib.figure.Figure":
        """Draw the synergies, their course over a stride and the fit for each rank; and for EEG, maps of the scalp.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. It opens no window, so in a script use its ``savefig``.

        Examples
        --------
        >>> model.plot().savefig("synergies.png")
        """
        return cast("matplotlib.figure.Figure", from_above("ui.plot").plot_model(self))

    def report(
        self, path: str | PathLike[str], recording: Recording | Sequence[Recording], force: bool = False
    ) -> None:
        """Write the calibration's report, as ``rtsyn calibrate`` does: one HTML file that needs no other.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        recording : Recording or list of Recording
            What the model was calibrated from, since a model keeps no signal.
        force : bool, default False
            Replace the file if it exists.

        Examples
        --------
        >>> model.report("report.html", recording)
        """
        recordings = as_recordings(recording, "report")
        check_target(Path(path), force)
        from_above("ui.report.calibration").write_calibration_report(path, self, recordings, force)

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        """Write the model, which holds no pickle and no raw signal.

        Parameters
        ----------
        path : str or path
            By custom it ends in ``.rtsyn``.
        force : bool, default False
            Replace the file if it exists.

        Examples
        --------
        >>> model.save("copy.rtsyn")
        """
        write_model(self, Path(path), force)

    def summary(self) -> dict[str, Any]:
        """What ``rtsyn info --json`` prints.

        Returns
        -------
        dict
            Plain numbers, texts and lists. Under ``synergies``, ``weights`` is synergies × channels, and each list in
            ``fit_by_count`` has the fit of 1, 2, … synergies.

        Examples
        --------
        >>> synergies = model.summary()["synergies"]
        >>> np.shape(synergies["weights"]), len(synergies["fit_by_count"]["r2"])
        ((4, 8), 4)
        """
        return {
            "format": self._format,
            "person": self.person,
            "date": self.date,
            "grade": self.verdict,
            "advice": advice(self.findings) if self.verdict else None,
            "findings": [finding.model_dump() | {"text": finding.text} for finding in self.findings],
            "inputs": {
                key: {"name": source.stream.name, "rate_hz": source.stream.rate_hz, "channels": source.needed}
                for key, source in self.inputs.items()
            },
            "outputs": {name: output.labels for name, output in self.outputs.items()},
            "rates_hz": {name: output.rate_hz for name, output in self.outputs.items()},
            "delays_s": {name: output.delay_s for name, output in self.outputs.items()},
            "synergies": self._synergy_summary() if self.emg else None,
            "eeg": self._eeg_summary() if self.eeg else None,
            "pairs": dict(zip(self.muscles()[0].channels, self.paretic.channels, strict=True)) if self.paretic else {},
            "limb": self.driving_limb,
            "scores": {name: decoder.summary(self) for name, decoder in self.decoders.items()},
            **self._command_summary(),
            "lock": self.protocol.lock.tasks,
            "ignored": self.patterns.ignored_labels if self.patterns else [],
            "control": self.control.summary() if self.control else None,
            "following": self.following.model_dump() if self.following else None,
            "gait": self.gait.summary() if self.gait else None,
            "quick": self.round.summary() if self.round else None,
            "warnings": [*self.notes, *(hazard.message for hazard in hazards(self))],
        }

    def _command_summary(self) -> dict[str, Any]:
        return {
            "commands": {
                name: [{"term": t.written, "output": t.output, "channel": t.channel, "weight": t.weight} for t in terms]
                for name, terms in self.commands.items()
            },
            "command_settings": {
                name: self.protocol.command[name].model_dump(mode="json", exclude={"weights"}) for name in self.commands
            },
            "alternating": [name for name in self.commands if alternates(self, name)],
        }

    def _synergy_summary(self) -> dict[str, Any]:
        limb, synergies = self.muscles()
        return {
            "count": len(synergies.weights),
            "channels": limb.channels,
            "weights": synergies.weights.tolist(),
            "tasks": self.synergy_tasks,
            "r2": synergies.r2,
            "vaf": synergies.vaf,
            "count_by_rule": synergies.choices,
            "fit_by_count": synergies.curves,
        } | synergies.delay_summary()

    def _eeg_summary(self) -> dict[str, Any]:
        cap = self.eeg_preprocessing()
        return {
            "channels": cap.channels,
            "eog": cap.eog,
            "eyes": cap.eyes,
            "components": cap.origins if cap.has_components else [],
        }


Model.__signature__ = Signature()  # users do not construct one, and its fields would fill a page of the help


def load(path: str | PathLike[str]) -> Model:
    """Open a model file of any release, and check it.

    Parameters
    ----------
    path : str or path
        A file that ``Model.save`` or ``rtsyn calibrate`` wrote.

    Returns
    -------
    Model
        Equal to the model that was saved.

    Examples
    --------
    >>> rtsyn.load("me.rtsyn") == model
    True
    """
    path = Path(path)
    document = read_model(path)
    number = document.pop("format")
    try:
        model = Model.model_validate(document)
        model._format = number
        wire(model)
    except ValidationError as error:
        first = error.errors()[0]
        raise damaged(
            path, f"{'.'.join(map(str, first['loc']))}: {first['msg'].removeprefix('Value error, ')}"
        ) from None
    except RtsynError:  # a missing extra is no damage
        raise
    except (ValueError, MemoryError) as error:
        raise damaged(path, str(error)) from None
    return model
