import numpy as np
import pytest
import pyxdf
from scipy.signal import butter, lfilter, sosfilt

from rtsyn.core.errors import RtsynError
from rtsyn.methods.eyes import channels_near_eyes, eog_regression, ica_eye_removal

RATE_HZ = 100
# Each electrode's share of a blink and of a glance to the right, as textbooks draw them.
CAP = {
    "Fp1": (1, -0.4), "Fp2": (1, 0.4), "F7": (0.3, -1), "F3": (0.4, -0.35), "Fz": (0.35, 0), "F4": (0.4, 0.35),
    "F8": (0.3, 1), "T3": (0.06, -0.35), "C3": (0.14, -0.15), "Cz": (0.14, 0), "C4": (0.14, 0.15), "T4": (0.06, 0.35),
    "T5": (0.03, -0.1), "P3": (0.06, -0.06), "Pz": (0.06, 0), "P4": (0.06, 0.06), "T6": (0.03, 0.1),
    "O1": (0.02, -0.02), "O2": (0.02, 0.02),
}  # fmt: skip


@pytest.fixture(scope="module")
def planted():
    random = np.random.default_rng(0)
    rows = 120 * RATE_HZ
    brain = 3 * lfilter([1], [1, -0.7], random.laplace(size=(rows, 12)), axis=0) @ random.normal(size=(12, 19)) / 3
    blinks = np.convolve(random.random(rows) < 0.003, 150 * np.hanning(30), "same")
    gaze = np.repeat(random.choice([-60, 0, 0, 60], rows // 150), 150)
    return brain, np.column_stack([blinks, gaze]) @ np.array(list(CAP.values())).T


@pytest.fixture(scope="module")
def recorded(data):
    stream = pyxdf.load_xdf(data / "eeg-eog" / "blinks.xdfz")[0][0]
    labels = np.array([channel["label"][0] for channel in stream["info"]["desc"][0]["channels"][0]["channel"]])
    samples = sosfilt(butter(2, 0.5, "highpass", fs=128, output="sos"), stream["time_series"].astype(float), axis=0)
    is_eog = np.strings.startswith(labels, "EOG")
    return samples[:, ~is_eog], samples[:, is_eog], list(labels[~is_eog])


def test_regression_equals_mnes(recorded):
    mne = pytest.importorskip("mne")
    eeg, eog, _ = recorded
    both = np.hstack([eeg, eog])
    raw = mne.io.RawArray(both.T.copy(), mne.create_info(32, 128.0, ["eeg"] * 30 + ["eog"] * 2))
    expected = mne.preprocessing.EOGRegression().fit(raw.set_eeg_reference([]))
    matrix = eog_regression(eeg, eog)
    np.testing.assert_allclose(-matrix[30:], expected.coef_.T, atol=1e-9)
    np.testing.assert_allclose(both @ matrix, eeg - eog @ expected.coef_.T, atol=1e-6)


def test_regression_copes_with_a_repeated_eog_channel_and_refuses_flat_ones(planted):
    brain, eyes = planted
    eog = eyes[:, [0, 2, 2]]
    cleaned = np.hstack([brain + eyes, eog]) @ eog_regression(brain + eyes, eog)
    assert (cleaned - brain).std() < 0.1 * brain.std()
    with pytest.raises(RtsynError, match="EOG channels are flat"):
        eog_regression(brain, np.zeros_like(eog))


@pytest.mark.parametrize("fault", ["none", "average reference", "flat and bridged"])
def test_ica_removes_blinks_and_gaze_and_keeps_the_brain(planted, fault):
    step = np.eye(19) - (fault == "average reference") / 19
    if fault == "flat and bridged":
        step[:, 9], step[:, 13] = 0, step[:, 14]
    brain, eyes = (part @ step for part in planted)
    removal = ica_eye_removal(brain + eyes, RATE_HZ, list(CAP))
    assert sorted(removal.kinds) == ["horizontal", "vertical"]
    assert (eyes @ removal.matrix).std() < 0.1 * eyes.std()
    assert (brain @ removal.matrix - brain).std() < 0.15 * brain.std()


def test_ica_leaves_eeg_without_eyes_alone(planted):
    assert np.array_equal(ica_eye_removal(planted[0], RATE_HZ, list(CAP)).matrix, np.eye(19))


@pytest.mark.parametrize("named", [True, False])
def test_ica_removes_real_blinks_with_or_without_names(recorded, named):
    eeg, _, labels = recorded
    removal = ica_eye_removal(eeg, 128, labels if named else [f"E{number}" for number in range(30)])
    cleaned, peaks = eeg @ removal.matrix, eeg[:, 0] > 200
    assert np.abs(cleaned[peaks, 0]).mean() < 0.15 * eeg[peaks, 0].mean()
    assert np.corrcoef(cleaned[:, -1], eeg[:, -1])[0, 1] > 0.98


def test_ica_refuses_too_little(planted):
    with pytest.raises(RtsynError, match="there are 3 for 120"):
        ica_eye_removal(planted[0][:, :3], RATE_HZ, ["C3", "Cz", "C4"])


def test_names_the_channels_near_the_eyes():
    assert channels_near_eyes(["Cz..", "F8..", "EEG Fp1-REF", "Fz", "T7", "status"]) == [2, 1]
    assert channels_near_eyes(["C3", "Cz", "C4"]) == []
    assert channels_near_eyes([f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)]) == []
