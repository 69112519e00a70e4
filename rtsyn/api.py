"""The public functions that take what a Python program has, and call what the command line calls."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtsyn.core.channels import label_key
from rtsyn.core.errors import CalibrationWarning, RtsynError, listing
from rtsyn.core.keywords import with_keywords
from rtsyn.core.progress import no_progress
from rtsyn.core.recording import Recording, as_recordings
from rtsyn.core.saving import plain_json
from rtsyn.core.streams import Array
from rtsyn.fit import calibrate as fitting
from rtsyn.fit.recovery.assess import assess_visits
from rtsyn.fit.recovery.visits import visits_summary
from rtsyn.methods import matching
from rtsyn.model.hazards import hazards
from rtsyn.model.model import Model
from rtsyn.model.protocol_file import load_protocol


def calibrate(
    recording: Recording | Sequence[Recording],
    protocol: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    from_model: Model | None = None,
    quick: bool = False,
    ignore: str | Sequence[str] = (),
    estimators: Mapping[str, Any] | None = None,
    progress: Callable[[str, int, int], None] = no_progress,
) -> Model:
    """Fit a model, and judge it. The same recordings, protocol and seed give the same one, but for its date.

    Look at the model's ``verdict`` and ``findings`` before it drives a device.

    Parameters
    ----------
    recording : Recording or list of Recording
        One recording, or several of one montage.
    protocol : str or path, optional
        A built-in protocol's name or a TOML file. By default ``myocontrol``, or that of ``from_model``.
    settings : dict, optional
        Changes to single keys, such as ``{"emg.envelope": "rms"}``.
    from_model : Model, optional
        Keep this model's channels and synergies, and refit only rest levels, scales and decoders. If the recording
        is one round of cues, ``intent`` and ``classes`` add it to what that model knew, and decoders of EEG are
        centred on it.
    quick : bool, default False
        Do that however many rounds there are, and refuse a model that cannot.
    ignore : str or list of str, optional
        Cues of movements that must move nothing. One trial of each is enough. With ``from_model``, a recording of
        only these and rest adds them to that model, and changes nothing else.
    estimators : dict, optional
        Your own, by decoder: a scikit-learn classifier with ``predict_proba`` for the kind ``classes``, a regressor
        for ``lag``, or for either the path of a ready ``.onnx`` file. Copies of estimators are fitted on rtsyn's
        features, and the model stores the result as ONNX.
    progress : callable, optional
        Called with a job's title, the steps done and the steps in all.

    Returns
    -------
    Model
        The fitted model, whatever its verdict.

    Warns
    -----
    UserWarning
        For each of the ``warnings`` in the model's summary, and for each finding that makes it poor.

    Examples
    --------
    >>> settings = {"synergies.max_count": 4, "command.grip.weights": {"intent": {"close": 1, "open": -1}}}
    >>> rtsyn.calibrate(recording, settings=settings).outputs["command"].labels
    ['grip', 'valid']
    """
    _check_model(from_model, "from_model")
    options: dict[str, Any] = {"quick": quick, "ignore": ignore, "estimators": estimators, "progress": progress}
    model = fitting.calibrate(recording, _source(protocol), settings, from_model=from_model, **options)
    poor = [f"The model is poor. {finding.text}" for finding in model.findings if finding.grade == "poor"]
    _warn([*model.notes, *(hazard.message for hazard in hazards(model)), *poor])
    return model


def assess(
    recording: Recording | Sequence[Recording],
    protocol: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    model: Model | None = None,
) -> dict[str, Any]:
    """Compare a paretic limb with the healthy one, as ``rtsyn assess`` does: FSRI and the structural indices.

    Parameters
    ----------
    recording : Recording or list of Recording
        Both limbs' EMG, for one visit or for each of several in order.
    protocol : str or path, optional
        A built-in protocol's name or a TOML file. By default ``bilateral``, or that of ``model``.
    settings : dict, optional
        Changes to single keys, such as ``{"paretic.side": "left"}``.
    model : Model, optional
        Its synergies are the reference. Without one, those of the first visit's healthy limb are.

    Returns
    -------
    dict
        What ``rtsyn assess --json`` prints: the last visit's ``fsri``, ``preservation``, ``merging``,
        ``fractionation`` and ``weights`` (synergies × muscles), the same for each of ``visits``, and the ``changes``
        from the first to the last. Its ``warnings`` are Python warnings too.

    Examples
    --------
    >>> result = rtsyn.assess(both_limbs, settings={"paretic.side": "left", "synergies.max_count": 4})
    >>> 0 < result["fsri"]["global"] < 1
    True
    """
    recordings = as_recordings(recording, "assess")
    _check_model(model, "model")
    chosen = load_protocol(_source(protocol) or (model.protocol if model else "bilateral"), settings)
    visits = assess_visits(recordings, chosen, model)
    _warn(text for visit in visits for text in visit.warnings)
    return dict(plain_json(visits_summary(visits)))


def match_synergies(first: Model | ArrayLike, second: Model | ArrayLike) -> list[tuple[int, int, float]]:
    """Pair two sets of synergies one to one, the most alike first, as the studies do (Ajiboye & Weir 2009).

    Parameters
    ----------
    first, second : Model, or array or data frame of shape (synergies, muscles)
        The weights. Where both name their muscles, as models and data frames do, the order of these may differ.

    Returns
    -------
    list of (int, int, float)
        Named tuples of a row in ``first``, its partner's row in ``second``, and their ``similarity``: the normalised
        dot product, which is 1 for the same synergy. There are as many as the smaller set has synergies.

    Examples
    --------
    >>> rtsyn.match_synergies([[1, 0, 0], [0, 3, 4]], [[0, 0, 1], [2, 0, 0]])
    [Match(first=0, second=1, similarity=1.0), Match(first=1, second=0, similarity=0.8)]
    """
    (weights, names), (others, other_names) = _weights_of(first), _weights_of(second)
    keys, other_keys = list(map(label_key, names)), list(map(label_key, other_names))
    if keys and other_keys and keys != other_keys:
        if sorted(keys) != sorted(other_keys):
            raise RtsynError(
                f"The muscles differ: {listing(names)} against {listing(other_names)}. To compare them by their "
                "order, give the weights as arrays."
            )
        others = others[:, [other_keys.index(key) for key in keys]]
    return list(matching.match_synergies(weights, others))


def _weights_of(given: Model | ArrayLike) -> tuple[Array, list[str]]:
    """Synergies × muscles, and the muscles' names if it has any."""
    if isinstance(given, Model):
        limb, synergies = given.muscles()
        return synergies.weights, limb.channels
    try:
        return np.asarray(given, float), [name for name in getattr(given, "columns", ()) if isinstance(name, str)]
    except (TypeError, ValueError):
        raise RtsynError("match_synergies takes models, or arrays of synergies × muscles. Give two of those.") from None


def _source(protocol: str | PathLike[str] | None) -> str | None:
    return fspath(protocol) if isinstance(protocol, PathLike) else protocol


def _check_model(given: object, keyword: str) -> None:
    if given is not None and not isinstance(given, Model):
        raise RtsynError(f"{keyword} takes a model, and not a {type(given).__name__}. Open its file with rtsyn.load.")


def _warn(texts: Iterable[str]) -> None:
    for text in dict.fromkeys(texts):
        warnings.warn(with_keywords(text), CalibrationWarning, stacklevel=3)
