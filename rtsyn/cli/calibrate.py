"""``rtsyn calibrate``."""

from pathlib import Path
from typing import Annotated

import typer

from rtsyn.cli.common import ForceFlag, JsonFlag, ProtocolOption, RateOption, SetOption, print_json, progress_bars, say
from rtsyn.cli.model_text import print_model


def calibrate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings of one montage.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    protocol: ProtocolOption = None,
    settings: SetOption = None,
    from_model: Annotated[
        Path | None, typer.Option("--from", metavar="MODEL", help="Keep this model's synergies, and refit the rest.")
    ] = None,
    rate_hz: RateOption = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model from recordings."""
    from rtsyn.core.saving import check_target
    from rtsyn.files.read import read
    from rtsyn.model.model import load
    from rtsyn.model.protocol_file import load_protocol, parse_settings

    check_target(output, force, sources=files)
    earlier = load(from_model) if from_model else None
    chosen = load_protocol(protocol or (earlier and earlier.protocol), parse_settings(settings))
    recordings = [read(file, rate_hz) for file in files]

    from rtsyn.fit.calibrate import calibrate as fit

    with progress_bars() as progress:
        model = fit(recordings, chosen, from_model=earlier, progress=progress)
    model.save(output, force)
    if as_json:
        print_json(model.summary())
    else:
        print_model(model.summary())
        say(f"Saved {output}. Next: rtsyn run {output}")
