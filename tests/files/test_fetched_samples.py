"""``rtsyn.sample`` and the fetch of ``demo --real``, against a mirror on this computer."""

import doctest
import hashlib
import signal

import numpy as np
import pytest

import rtsyn
from rtsyn.files import fetching
from rtsyn.files.fetching import PublishedFile, fetch
from tests.files.mirror import files_in, mirror  # noqa: F401
from tests.live.rig import Process, posix_only, wait_for

# ruff: noqa: F811
CONTENT = b"1,2,3\n" * 2000
FILE = PublishedFile("owner/repository/commit/folder/1.txt", hashlib.sha256(CONTENT).hexdigest())


def test_without_a_mirror_the_address_is_githubs(monkeypatch):
    monkeypatch.delenv("RTSYN_SAMPLES_URL", raising=False)
    assert FILE.url == "https://raw.githubusercontent.com/owner/repository/commit/folder/1.txt"


def test_a_file_is_fetched_once_and_again_if_it_is_damaged(mirror, monkeypatch):
    # A proxy that leads nowhere, and that nothing tells it to avoid.
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:1")
    monkeypatch.delenv("no_proxy")
    monkeypatch.delenv("NO_PROXY", raising=False)
    mirror.content, said = lambda path: CONTENT, []
    path = fetch(FILE, said.append)
    path.write_bytes(CONTENT[:-1])
    assert fetch(FILE, said.append).read_bytes() == CONTENT
    mirror.end()
    assert fetch(FILE, said.append) == path
    assert mirror.asked == [FILE.place] * 2 and files_in(mirror.cache) == [path]
    assert said == [f"Fetching {FILE.url}", f"{path} is damaged.", f"Fetching {FILE.url}"]


@pytest.mark.parametrize(
    ("fault", "content", "words"),
    [
        ("is away", None, "cannot be reached. Check the network, or check the mirror"),
        ("", None, "404"),
        ("", CONTENT, "checksum is wrong"),
        ("cuts", CONTENT, "broke off"),
        ("hangs", CONTENT, "was silent"),
        ("stalls", CONTENT, "was silent"),
        ("trickles", CONTENT, "sends too slowly"),
        ("", CONTENT * 3, "far too long"),
    ],
    ids=["away", "404", "checksum", "cut", "hanging", "stalled", "trickling", "endless"],
)
def test_a_fetch_that_fails_says_why_after_one_try_and_leaves_nothing(fault, content, words, mirror, cli, monkeypatch):
    if words == "was silent":
        monkeypatch.setattr(fetching, "_TIMEOUT_S", 0.2)
    if fault == "trickles":
        monkeypatch.setattr(fetching, "_TRICKLE_S", 0.2)
    monkeypatch.setattr(fetching, "_MOST_BYTES", 2 * len(CONTENT))
    mirror.fault, mirror.content = fault, lambda path: content
    if fault == "is away":
        mirror.end()
    refused = cli("demo", "--real", "--headless")
    assert refused.code == 2 and words in refused.err and "RTSYN_SAMPLES_URL" in refused.err
    assert len(mirror.asked) <= 1 and not files_in(mirror.cache)


def test_a_cache_that_cannot_be_written_and_bad_input_are_refused(mirror, cli, monkeypatch):
    with pytest.raises(rtsyn.RtsynError, match="hand, walk"):
        rtsyn.sample("foot")
    with pytest.raises(rtsyn.RtsynError, match="calibration, test"):
        rtsyn.sample("hand", "running")
    assert cli("demo", "--real", "--eeg").code == 2
    monkeypatch.setenv("RTSYN_SAMPLES_URL", "127.0.0.1")
    with pytest.raises(rtsyn.RtsynError, match="no web address"):
        rtsyn.sample("hand")
    (mirror.cache / "file").touch()
    monkeypatch.setenv("RTSYN_SAMPLES_DIR", str(mirror.cache / "file"))
    refused = cli("demo", "--real", "--walk", "--headless")
    assert refused.code == 2 and "RTSYN_SAMPLES_DIR" in refused.err and not mirror.asked


@posix_only
def test_a_cache_in_an_unknown_home_is_refused(mirror, monkeypatch):
    monkeypatch.setenv("RTSYN_SAMPLES_DIR", "~no-such-user/samples")
    with pytest.raises(rtsyn.RtsynError, match="full path"):
        rtsyn.sample("hand")


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_transfer_leaves_nothing(number, mirror):
    mirror.fault, mirror.content = "stalls", lambda path: CONTENT

    def heed_ctrl_c():  # tests that a shell runs in the background hand on an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with Process("-m", "rtsyn", "demo", "--real", "--headless", preexec_fn=heed_ctrl_c) as process:
        wait_for(lambda: mirror.asked, 120)
        assert not files_in(mirror.cache)  # nor would a kill
        process.send_signal(number)
        assert process.finish() == 2, process.output
    assert "interrupted" in process.output and "Traceback" not in process.output and not files_in(mirror.cache)


def test_the_hands_parts_are_the_published_trials_and_its_example_holds(mirror, data, capsys):
    mirror.serve_originals(data)
    parts = rtsyn.sample("hand"), rtsyn.sample("hand", "test")
    assert "myo-readings-dataset on GitHub, under the MIT licence" in capsys.readouterr().err
    assert mirror.asked[0].startswith("aljazfrancic/myo-readings-dataset/2630b1dd8b83b2fa386f06d536f64254ad541ac5/")
    mirror.end()

    fists = []
    for part in parts:
        samples, events = part.streams[0].samples, part.markers[0].events
        rows = [round(event.time * 200) for event in events]
        fists += [samples[rows[at] : rows[at + 1]] for at, event in enumerate(events) if event.text == "fist"]
    published = np.loadtxt(next(data.glob("originals/myo*/*/12345-1/7.txt")), delimiter=",")
    trials = np.split(published[:, :8], np.flatnonzero(np.diff(published[:, 8])) + 1)[1::2]
    np.testing.assert_equal(fists, trials[:5])

    text = rtsyn.sample.__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {"rtsyn": rtsyn}, "sample", None, 0)
    with pytest.warns(UserWarning, match="200 Hz"):
        assert doctest.DocTestRunner(verbose=False).run(example) == (0, 3)


def test_a_walk_has_moments_and_ground_force(mirror, data, capsys):
    mirror.serve_originals(data)
    run = rtsyn.sample("walk", "running")
    assert [len(stream.description.channels) for stream in run.streams] == [9, 2, 2]
    assert "Apache-2.0" in capsys.readouterr().err and all("/run81/" in path for path in mirror.asked)
