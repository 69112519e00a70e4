"""A model in the terminal."""

from typing import Any

from rtsyn.core.limbs import describe_driver
from rtsyn.ui.console import print_table, say, warn

_MOST_CHANNELS = 24
FOLLOWING_HEADER = ["channel", "R²", "RMS error", "at a limit"]


def print_model(summary: dict[str, Any]) -> None:
    if summary["grade"]:
        whose = summary["person"] or "an unnamed person"
        say(f"Calibration of {whose} on {summary['date']}: {summary['grade']}. {summary['advice']}")
    for key, source in summary["inputs"].items():
        say(f"Input {key}: stream {source['name']!r}, {len(source['channels'])} channels at {source['rate_hz']:g} Hz")
    print_pairs(summary["pairs"])
    if summary["synergies"]:
        _print_synergies(summary["synergies"])
    if eeg := summary["eeg"]:
        removal = {"regression": f"removed by regression on {', '.join(eeg['eog'])}", "ica": "removed by ICA"}
        say(f"EEG: {len(eeg['channels'])} channels, eyes {removal.get(eeg['eyes'], 'left in')}")
    for name, score in summary["scores"].items():
        if score["folds"]:
            print_scores({name: score}, _how_held_out(summary))
        elif not summary["quick"]:
            print_scores({name: score}, "on the calibration, without folds")
    for name, terms in summary["commands"].items():
        _print_command(name, terms, summary["command_settings"][name])
    for line in daily_use_lines(summary):
        say(line)
    if summary["gait"]:
        say(gait_line(summary["gait"]))
    print_control(summary["control"])
    print_following(summary["following"])
    if quick := summary["quick"]:
        say(" ".join(round_lines(quick)))
    rows = [
        (name, _abridged(labels), f"{summary['rates_hz'][name]:g} Hz", f"{1000 * summary['delays_s'][name]:.0f} ms")
        for name, labels in summary["outputs"].items()
    ]
    print_table("Outputs", ["output", "channels", "rate", "delay"], rows)
    warn(summary["warnings"])
    print_verdict(summary)


def daily_use_lines(summary: dict[str, Any]) -> list[str]:
    """How each command that holds is worked, how the lock is, what that means for the scores, and what is ignored."""
    lines = []
    for name, settings in summary["command_settings"].items():
        if settings["mode"] == "hold":
            by_turns = " Its one task closes and opens it by turns." if name in summary["alternating"] else ""
            lines.append(
                f"Command {name} holds: a full effort moves it by {settings['speed_per_s']:g} a second, and it stays "
                f"when the person relaxes.{by_turns} Its scores and means are of the speed that is asked for, as a "
                "share of the full one."
            )
    if lock := summary["lock"]:
        lines.append(
            f"The command starts locked. A brief {lock[0]} and then a brief {lock[1]}, or the L key, turn the lock. "
            "Scores are taken with the lock off."
        )
    if ignored := summary["ignored"]:
        lines.append(f"It was taught to ignore {', '.join(ignored)}.")
    return lines


def print_verdict(summary: dict[str, Any]) -> None:
    verdict = f"Verdict: {summary['grade']}." if summary["grade"] else ""
    if sentences := list(filter(None, [verdict, summary["advice"], driver_line(summary["limb"])])):
        say(" ".join(sentences))
    for finding in summary["findings"]:
        say(f"- Note: {finding['text']}" if finding["grade"] == "note" else f"- {finding['text']}")


def driver_line(limb: str | None) -> str:
    return f"The model is {describe_driver(limb)}." if limb else ""


def round_lines(quick: dict[str, Any]) -> list[str]:
    """What a quick calibration found. The only score is the earlier model's, and must not pass for the new one's."""
    lines = [f"{quick['arrangement']} The new model has learned from this round, so the round cannot score it."]
    if (control := quick["earlier_control"]) and control["right"] is not None:
        lines.append(f"Without this calibration, the earlier model would be {control['right']:.0%} right today.")
    return lines


def _print_command(name: str, terms: list[dict[str, Any]], settings: dict[str, Any]) -> None:
    addends = []
    for term in terms:
        channel = "" if term["term"].endswith(term["channel"]) else f" ({term['channel']})"
        addends.append(f"{term['weight']:+g} × {term['term']}{channel}")
    say(f"Command {name}: {', '.join(addends)}")
    gain, dead_zone = (
        f"{settings[key]:g}" + ("" if (other := settings[f"opposite_{key}"]) is None else f" (opposite {other:g})")
        for key in ("gain", "dead_zone")
    )
    low, high = settings["limits"]
    say(
        f"  gain {gain}, dead zone {dead_zone}, limits {low:g} to {high:g}, rest {settings['rest']:g}, "
        f"slew {settings['slew_per_s']:g} a second"
    )


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.1%}"


def control_line(control: dict[str, Any]) -> str:
    right, wrong, drift = (percent(control[word]) for word in ("right", "wrong", "drift"))
    lag = "" if control["lag_s"] is None else f", lag {1000 * control['lag_s']:.0f} ms"
    if control["right"] is None:
        stray = "" if control["stray"] is None else f", and it moves in {percent(control['stray'])} of the other tasks"
        return f"none of the command's tasks was cued. {drift} drift in rest{stray}"
    line = f"{right} right, {wrong} wrong, {drift} drift in rest{lag}"
    if interval := control["interval"]:
        span = "{:.0%} to {:.0%}".format(*interval)
        return f"{line}. Rest included, it is {span} right (95 % interval; chance {control['chance']:.0%})"
    return f"{line} (chance {control['chance']:.0%})"


def print_control(control: dict[str, Any] | None) -> None:
    if control:
        say(f"Control, {control['how']}: {control_line(control)}")
        means = control["mean_by_cue"]
        rows = [(cue, *(f"{round(mean, 2) + 0.0:+.2f}" for mean in row.values())) for cue, row in means.items()]
        print_table("Mean command by cue", ["cue", *next(iter(means.values()))], rows)


def following_rows(following: dict[str, Any]) -> list[tuple[str, str, str, str]]:
    return [
        (
            name,
            "–" if score["r2"] is None else f"{score['r2']:.3f}",
            "–" if score["rmse"] is None else f"{score['rmse']:.3g} {score['unit']}".strip(),
            percent(score["at_limit"]),
        )
        for name, score in following["channels"].items()
    ]


def following_line(following: dict[str, Any]) -> str:
    fits = [f"R² {each['r2']:.2f} for {name}" for name, each in following["channels"].items() if each["r2"] is not None]
    return ", ".join([f"valid for {percent(following['valid'])} of the time", *fits[:4]])


def print_following(following: dict[str, Any] | None) -> None:
    if following:
        say(f"The command is valid for {percent(following['valid'])} of the time from 3 s on.")
        print_table(f"Command, {following['how']}", FOLLOWING_HEADER, following_rows(following))


def gait_line(gait: dict[str, Any]) -> str:
    text = (
        f"Strides: {gait['strides']} of {gait['stride_s']:.2f} s, between heel strikes of the {gait['side']} leg, "
        f"from {gait['source']}."
    )
    if gait["error"] is not None:
        text += f" On held-out strides, the phase is {percent(gait['error'])} of a stride off."
    return f"{text} Each stride is scored against {gait['reference']}."


def print_phase(score: dict[str, Any] | None) -> None:
    if score:
        say(
            f"Phase: valid in {percent(score['valid_share'])} of {score['strides']} strides from {score['source']}, "
            f"and then {percent(score['error'])} of a stride off."
        )


def print_pairs(pairs: dict[str, str]) -> None:
    if pairs:
        say(f"Pairs (healthy / paretic): {', '.join(f'{healthy} / {paretic}' for healthy, paretic in pairs.items())}")


def _abridged(labels: list[str]) -> str:
    return ", ".join(labels if len(labels) <= 8 else [*labels[:5], "…", *labels[-2:]])


def _print_synergies(synergies: dict[str, Any]) -> None:
    rules = ", ".join(f"{rule} {count}" for rule, count in synergies["count_by_rule"].items())
    rules = f"by rule: {rules}" if rules else "the weights were given"
    say(f"Synergies: {synergies['count']}, with R² {synergies['r2']:.3f} and VAF {synergies['vaf']:.3f} ({rules})")
    if served := [f"S{number} {tasks}" for number, tasks in enumerate(synergies["tasks"], start=1) if tasks]:
        say(f"Recruited most by: {'; '.join(served)}")
    if len(synergies["channels"]) > _MOST_CHANNELS:
        return
    header = ["channel", *(f"S{number + 1}" for number in range(synergies["count"]))]
    weights = [[f"{weight:.2f}" for weight in row] for row in synergies["weights"]]
    print_table("Weights", header, zip(synergies["channels"], *weights, strict=True))
    if "delays_s" in synergies:
        delays = [[_delay_text(synergies, row, at) for at in range(len(weights[0]))] for row in range(len(weights))]
        print_table("Delays in ms (95 % interval)", header, zip(synergies["channels"], *delays, strict=True))


def _delay_text(synergies: dict[str, Any], synergy: int, channel: int) -> str:
    text, intervals_s = f"{1000 * synergies['delays_s'][synergy][channel]:.1f}", synergies["delay_intervals_s"]
    if intervals_s and (ends_s := intervals_s[synergy][channel]):
        return f"{text} ({1000 * ends_s[0]:z.1f} to {1000 * ends_s[1]:z.1f})"
    return text if synergies["delays_determined"][synergy][channel] else "–"


def _how_held_out(summary: dict[str, Any]) -> str:
    """What the folds of a decoder's score were. Free movement has no trials, and a task's only trial is cut up."""
    from rtsyn.model.patterns import ON_PARTS

    if summary["following"]:
        return "cross-validated over stretches of time"
    if summary["control"] and summary["control"]["how"] == ON_PARTS:
        return ON_PARTS
    return "cross-validated over whole trials"


def print_scores(scores: dict[str, dict[str, Any]], how: str) -> None:
    from rtsyn.model.decoders.kinds import kind_module  # `rtsyn --help` imports this module, and needs no model

    for name, score in scores.items():
        kind_module("ui", score["kind"]).print_score(name, score, how)
