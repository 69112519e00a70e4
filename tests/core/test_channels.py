import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsyn import RtsynError
from rtsyn.core.channels import label_key, select_channels, unique_labels, unit_gain
from rtsyn.core.recording import pick_stream
from rtsyn.core.streams import Channel, StreamDescription


def stream(labels=(), name="amp", kind="EMG"):
    return StreamDescription(name, kind, 1000.0, tuple(map(Channel, labels)))


@pytest.mark.parametrize(
    ("patterns", "columns"),
    [(["cz", "FC3"], [1, 0]), (["L_*"], [2, 3]), (["2-4"], [1, 2, 3]), (["5", "1"], [4, 0]), (["EMG [1]"], [4])],
)
def test_channels_are_found_by_label_glob_or_range(patterns, columns):
    assert select_channels(stream(["Fc3.", "Cz..", "L_BIC", "L_TRI", "EMG [1]"]), patterns, "emg.channels") == columns


def test_a_missing_channel_is_named_with_those_that_exist():
    with pytest.raises(RtsynError, match=r"no channel TRI, 2-9\. It has: BIC, ECR\. Correct emg\.channels"):
        select_channels(stream(["BIC", "ECR"]), ["TRI", "2-9"], "emg.channels")


@given(st.lists(st.sampled_from(["", " ", "a", "A", "a.", "a#2", "1", "2", "."])))
def test_labels_become_unique(labels):
    assert len({label_key(label) for label in unique_labels(labels)}) == len(labels)


@pytest.mark.parametrize(("unit", "gain"), [("V", 1e6), ("mV", 1e3), ("µV", 1), ("millivolts", 1e3), ("", 1), ("N", 1)])
def test_stated_voltages_are_converted(unit, gain):
    assert unit_gain(Channel("a", unit=unit), Channel("a", unit="microvolts")) == pytest.approx(gain)


def test_streams_named_alike_are_told_apart_by_number():
    streams = [stream(), stream(), stream(name="cap", kind="EEG")]
    assert [pick_stream(streams, wanted, "emg.stream") for wanted in ("amp#2", "eeg")] == [1, 2]
    with pytest.raises(RtsynError, match=r"amp#1, amp#2.*emg\.stream"):
        pick_stream(streams, "amp", "emg.stream")
