"""Where the public recordings are."""

import os
from pathlib import Path

DATA = Path(os.environ.get("RTSYN_DATA", Path(__file__).parents[3] / "shared" / "data"))
ABSENT = [("skipped", "the public recordings are absent; set RTSYN_DATA to their folder")]


def train_test_pairs(folder: str) -> list[tuple[Path, Path]]:
    if folder == "continuous":
        return [(DATA / folder / "session1.xdfz", DATA / folder / "session2.xdfz")]
    trains = sorted((DATA / folder).glob("*-train.xdfz"))
    return [(train, train.with_name(train.name.replace("train", "test"))) for train in trains]
