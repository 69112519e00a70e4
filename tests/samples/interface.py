"""Lists what a release promises to its users: commands, flags, protocol keys, Python names, JSON fields and outlets.

It asks whichever rtsyn is imported, and only in ways that every release knows. To store a release's list in
``interfaces/``, run ``python tests/samples/interface.py VERSION`` with that release first on PYTHONPATH.
"""

import inspect
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path
from xml.etree import ElementTree

import typer

import rtsyn
from rtsyn.cli.main import build_app, main
from rtsyn.model import protocol as sections
from rtsyn.model.protocol_file import built_in_protocols

SAMPLES = Path(__file__).parent
OLDEST = SAMPLES / "1.0.0"  # whose files every release opens
_PATIENCE_S = 120
METHODS = {
    "Model": ["save", "engine", "decode", "summary", "plot", "report", "clean_eeg"],
    "Engine": ["push", "mark", "interrupt", "take_events", "warm_up"],
    "Recording": ["from_arrays", "from_mne", "to_mne", "save"],
    "Service": [
        *("start", "close", "stop", "arm", "turn_lock", "tune"),
        *("latest", "snapshot", "snapshots", "summary", "wait", "subscribe"),
    ],
}
ESTIMATOR_METHODS = ["fit", "transform", "inverse_transform", "predict", "predict_proba", "decision_function", "score"]


def commands(command=None, path="rtsyn"):
    """Each command's arguments by position, and its flags, with "=" after those that take a value."""
    command, words = command or typer.main.get_command(build_app()), []
    for position, parameter in enumerate(command.params):
        if parameter.param_type_name == "argument":
            words.append(f"argument {position}{'...' * (parameter.nargs == -1)}")
        else:
            words += [flag + "=" * (not parameter.is_flag) for flag in parameter.opts + parameter.secondary_opts]
    found = {path: words}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def protocols():
    """The built-in protocols, and each section's keys with the words that they take."""
    if hasattr(sections, "Decoder"):  # releases 1 and 2
        decoders = [sections.Decoder]
    else:
        from rtsyn.model.decoders.kinds import KINDS

        decoders = [kind.settings for kind in KINDS]
    names = ["Protocol", "Cues", "Emg", "Synergies", "Paretic", "Eeg", "Motion", "Command", "Lock", "GaitSettings"]
    tables = {name: [getattr(sections, name)] for name in names if hasattr(sections, name)} | {"Decoder": decoders}
    return {"built in": built_in_protocols()} | {
        name: [
            word
            for table in kinds
            for key, schema in table.model_json_schema()["properties"].items()
            for word in (key, *(f"{key}={choice}" for choice in _choices(schema)))
        ]
        for name, kinds in tables.items()
    }


def _choices(schema):
    own = schema.get("enum") or ([schema["const"]] if "const" in schema else [])
    return own + [choice for each in schema.get("anyOf", []) for choice in _choices(each)]


def python():
    """Each public function's and method's arguments, their positions, and which of them may be left out."""
    found = {"rtsyn": list(rtsyn.__all__)}
    for name in rtsyn.__all__:
        thing = getattr(rtsyn, name)
        if callable(thing) and name not in ("Model", "Engine", "RtsynError"):  # users do not construct these
            found[name] = _arguments(thing)
        for method in METHODS.get(name, ESTIMATOR_METHODS):
            if hasattr(thing, method):
                found[f"{name}.{method}"] = _arguments(getattr(thing, method))
    return found


def _arguments(function):
    words = []
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        words.append(name if parameter.kind is parameter.KEYWORD_ONLY else f"{position}:{name}")
        words += [f"{name} optional"] * (parameter.default is not parameter.empty)
    return words


def documents():
    """The fields that the commands print with --json."""
    recording, model = OLDEST / "limbs.xdfz", OLDEST / "everything.rtsyn"
    with tempfile.TemporaryDirectory() as folder:
        few, paretic = ["--set", "synergies.count=2", "--set", "synergies.max_count=2"], "--set=paretic.side=left"
        fit = ["--set", "emg.channels=R_*", "--set", "command.grip.weights={classes.close=1}", "--no-report"]
        calls = {
            "info RECORDING": ["info", recording],
            "info MODEL": ["info", model],
            "info MODEL with delays": ["info", OLDEST / "shift.rtsyn"],
            "calibrate": ["calibrate", recording, "-o", f"{folder}/new.rtsyn", *few, *fit],
            "evaluate": ["evaluate", model, recording],
            "decode": ["decode", model, recording, "-o", f"{folder}/out.xdf"],
            "assess": ["assess", recording, recording, *few, paretic, "--no-report"],
        }
        return {name: fields(printed(*words)) for name, words in calls.items()}


def printed(*words):
    with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        main([*map(str, words), "--json"])
    return json.loads(output.getvalue())


def fields(document, path=""):
    """The path of every key, as in ``streams[].name``."""
    if isinstance(document, list):
        return [field for item in document for field in fields(item, f"{path}[]")]
    if isinstance(document, dict):
        paths = {f"{path}.{key}".lstrip("."): value for key, value in document.items()}
        return [field for inner, value in paths.items() for field in (inner, *fields(value, inner))]
    return []


def outlets():
    """What a client sees of a running model: each outlet's type, rate, format, channels in order, and header."""
    model = OLDEST / "everything.rtsyn"
    awaited = [*rtsyn.load(model).outputs, "status", "events", "reasons"]
    if hasattr(rtsyn, "__version__"):  # from release 4 on
        awaited.append("notices")
    run = [sys.executable, "-m", "rtsyn", "run", model, "--name=kept"]
    with subprocess.Popen(run, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as service:
        try:
            import pylsl  # only now, when LSLAPICFG is set

            streams, deadline = {}, time.monotonic() + _PATIENCE_S
            while any(f"kept-{name}" not in streams for name in awaited) and time.monotonic() < deadline:
                assert service.poll() is None
                streams |= {each.name(): each for each in pylsl.resolve_streams(0.5) if each.name().startswith("kept-")}
            found = {
                name: _header(pylsl.StreamInlet(each).info(_PATIENCE_S).as_xml()) for name, each in streams.items()
            }
            while not (listed := printed("streams", "--seconds", 0))["streams"]:
                assert service.poll() is None
            return found | {"streams --json": fields(listed)}
        finally:
            service.terminate()


def _header(xml):
    info = ElementTree.fromstring(xml)
    words = [f"{key}={info.findtext(key)}" for key in ("type", "nominal_srate", "channel_format")]
    labels = [each.text for each in info.findall("desc/channels/channel/label")]
    # Clients read status by label, and every other outlet by position.
    words += labels if info.findtext("type") == "status" else [f"channels={','.join(labels)}"]
    words += [f"desc/rtsyn/{each.tag}" for each in info.findall("desc/rtsyn/*")]
    return words + fields(json.loads(info.findtext("desc/rtsyn/service") or "{}"), "service")


PARTS = {part.__name__: part for part in (commands, protocols, python, documents, outlets)}

if __name__ == "__main__":
    os.environ["LSLAPICFG"] = str(SAMPLES.parents[1] / "rtsyn" / "live" / "lsl" / "loopback.cfg")
    lines = [
        f"{json.dumps(f'{name}: {group}')}: {json.dumps(sorted(set(words)))}"
        for name, part in PARTS.items()
        for group, words in part().items()
    ]
    with (SAMPLES / "interfaces" / f"{sys.argv[1]}.json").open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
