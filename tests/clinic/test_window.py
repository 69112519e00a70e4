"""The window without an amplifier: people, the set-up, whose model is offered, and what goes wrong with the record."""

import csv
import errno
import os
import shutil
import subprocess
import sys
from datetime import datetime
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
from PyQt5 import QtGui

from rtsyn.activities.result import Result
from rtsyn.clinic import equipment
from rtsyn.clinic.demo import add_made_up_visits
from rtsyn.clinic.documents import Amplifier, Setup, Visit
from rtsyn.clinic.procedures import Procedures, checked_setup
from rtsyn.clinic.record import add_person, locked, people_in
from rtsyn.clinic.visit import OpenVisit
from rtsyn.clinic.words import notice_words
from rtsyn.core.errors import RtsynError
from rtsyn.core.notices import warning
from rtsyn.core.streams import StreamDescription
from rtsyn.core.wording import for_engineers
from rtsyn.live.devices.link import link_down
from rtsyn.live.devices.ports import open_port
from rtsyn.live.service.feed import ConnectedInput
from rtsyn.live.service.status import State
from tests.clinic.rooms import set_up
from tests.clinic.therapist import APP, QtCore, QtWidgets, at_the_window
from tests.live.subject import emg, labels, model

NAMES = ["../x", "=1+1", "<b>", "CON", "Müller", "a&b \\ {0} %s"]


@pytest.fixture
def clinic(tmp_path, monkeypatch):
    """No step is begun here, so no process need load for one."""
    monkeypatch.setattr(equipment.Equipment, "prepare", lambda self: None)
    (folder := tmp_path / "clinic").mkdir()
    set_up(folder, Amplifier(stream="emg"))
    return folder


def visit_with_model(person, day, setup="", grade="good", label=None, finished=True, **fields):
    """The window judges a model by its stored result, so the file need only exist."""
    folder = person.add_visit(day, setup)
    (folder.path / "01-calibration.rtsyn").touch()
    result = Result(kind="calibration", date=day.date(), person=label or person.label, grade=grade, **fields)
    folder.visit.results, folder.visit.finished = {"01-calibration.rtsyn": result}, finished
    folder.save()
    return folder


def test_names_stay_text_and_namesakes_stay_apart(clinic, cli):
    with at_the_window(clinic) as therapist:
        for name in [*NAMES, "Müller"]:
            therapist.add_person(name)
        assert "Somebody of this name is here already" in therapist.screen
        therapist.click("Add another person")
        for code, name in enumerate([*NAMES, "Müller"], start=1):
            therapist.click_row(f"P{code:04}")
            assert therapist.window.name.text() == name
        assert {label.textFormat() for label in therapist.visible(QtWidgets.QLabel)} == {QtCore.Qt.PlainText}
        therapist.type("Search", "MULL")
        assert therapist.screen.count("Müller | P") == 2 and "CON" not in therapist.screen
    assert {path.name for path in clinic.parent.rglob("*") if path.is_dir()} == {"clinic"} | {
        f"P{code:04}" for code in range(1, 8)
    }
    for person in people_in(clinic):
        add_made_up_visits(person, 1, "")
    assert cli("progress", clinic, "-o", clinic / "all.csv", "--json").json["people"][:2] == [
        "../x (P0001)",
        "=1+1 (P0002)",
    ]
    with (clinic / "all.csv").open(encoding="utf-8") as file:
        assert len({row["subject"] for row in csv.DictReader(file)}) == 7


def test_a_person_needs_a_name_and_a_side(clinic):
    with at_the_window(clinic) as therapist:
        therapist.add_person(" \t")
        assert "Type the person's name" in therapist.screen
        therapist.click("Cancel")
        therapist.click("New person")
        therapist.type("Name or code", "Ann")
        therapist.click("Save")
        assert "Choose the affected side" in therapist.screen and therapist.field("Name or code").text() == "Ann"
    assert not people_in(clinic)


def test_the_set_up_is_checked_and_kept_in_a_readable_file(clinic):
    (clinic / Setup.FILE).unlink()
    with at_the_window(clinic) as therapist:
        therapist.choose(therapist.window.setup_page.amplifier, "Arduino")
        therapist.choose(therapist.field("Link"), "UDP")
        therapist.type("Commands", "grip=close:wave")
        for field, text, complaint in (
            ("Bridge's arguments", r"\\.\COM13 --baud 57600", "The bridge needs its arguments"),
            ("Address", "127.0.0.1:9000", "Type the device's address"),
            ("Commands", "", "wave"),
        ):
            therapist.click("Save")
            assert complaint in therapist.screen
            therapist.type(field, text)
        therapist.click("Save")
        assert therapist.button("New person")
    assert 'udp = "127.0.0.1:9000"' in (clinic / Setup.FILE).read_text(encoding="utf-8")
    procedures = Procedures(clinic, Setup.load(clinic))
    assert procedures.bridge_command() == ["bridge", "serial", r"\\.\COM13", "--baud", "57600", "--name", "serial"]
    assert list(procedures.calibration("left").command) == ["grip"]


def test_a_set_up_with_nothing_to_do_after_the_calibration_is_refused(clinic):
    fields = {"calibration": {"protocol": "eeg"}}
    with pytest.raises(RtsynError, match="such as move=left:right"):
        checked_setup(clinic, fields)
    assert checked_setup(clinic, fields | {"commands": ["move=left:right"]}).commands
    assert checked_setup(clinic, {"calibration": {"protocol": "exoskeleton"}})  # which makes its own


def test_with_both_arms_the_affected_one_drives_and_is_assessed(clinic):
    procedures = set_up(clinic, Amplifier(stream="my amp"), arms="both")
    assessment = procedures.assessment("right")
    assert (procedures.limb, assessment.paretic.side, assessment.emg.stream) == ("paretic", "right", "my amp")
    assert procedures.digest("left") != procedures.digest("right")


def test_a_quick_calibration_builds_only_on_this_persons_sound_model(clinic):
    ann, twin = (add_person(clinic, "Ann", "left") for _ in range(2))
    sound = visit_with_model(ann, datetime(2025, 1, 1))
    visit_with_model(ann, datetime(2025, 1, 2), grade="poor")
    visit_with_model(ann, datetime(2025, 1, 3), setup="another protocol")
    visit_with_model(ann, datetime(2025, 1, 4), label=twin.label)
    misfiled = visit_with_model(twin, datetime(2025, 1, 5), label=ann.label).path
    misfiled.rename(ann.path / misfiled.name)
    assert OpenVisit(ann, ann.add_visit(datetime.now(), "")).earlier_model() == sound.path / "01-calibration.rtsyn"
    assert OpenVisit(twin, twin.add_visit(datetime.now(), "")).earlier_model() is None


def test_a_poor_model_reaches_the_device_only_after_a_warning(clinic):
    setup = Procedures(clinic, Setup.load(clinic)).digest("left")
    notes = ["Check the contact."]
    visit_with_model(
        add_person(clinic, "Ann", "left"), datetime.now(), setup, "poor", None, False, quick=True, notes=notes
    )
    with at_the_window(clinic) as therapist:
        therapist.click("Go on with it")
        assert "The quick calibration is poor" in therapist.screen and therapist.button("Calibrate in full")
        assert not therapist.button("Assess") and "electrodes on both arms" in therapist.screen
        for activity in ("Therapy", "Use the device"):
            therapist.click(activity)
            assert "may move when the person does not mean it to" in therapist.screen and notes[0] in therapist.screen
            assert therapist.button("Use it anyway") and therapist.window.state.leader.step is None
            therapist.click("Go back")


def test_the_window_opens_without_the_slow_libraries():
    code = "import sys, rtsyn.clinic.window; print(*{'numba', 'sklearn', 'matplotlib'} & sys.modules.keys())"
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()


def test_a_second_window_is_refused(clinic, cli):
    with locked(clinic):
        refused = cli("clinic", clinic, "--seconds", 0)
    assert refused.code == 2 and "open in another window" in refused.err


def test_the_launcher_says_in_a_box_why_it_cannot_open(clinic, monkeypatch):
    def read_and_close():
        shown.append(APP.activeModalWidget().text())
        APP.activeModalWidget().accept()

    shown = []
    monkeypatch.setattr(sys, "argv", ["rtsyn-clinic", str(clinic)])
    (launcher,) = entry_points(group="gui_scripts", name="rtsyn-clinic")  # which Windows starts with no console
    QtCore.QTimer.singleShot(0, read_and_close)
    with locked(clinic), pytest.raises(SystemExit, match="2"):
        launcher.load()()
    assert "open in another window" in shown[0]


def test_damage_is_named_and_harms_nothing_else(clinic):
    ann, bob, eve = (add_person(clinic, name, "left") for name in ("Ann", "Bob", "Eve"))
    add_made_up_visits(ann, 4, "")
    torn, newer, _, last = ann.visit_paths()
    (torn / Visit.FILE).write_text('{"person": ', encoding="utf-8")
    (newer / Visit.FILE).write_text('{"format": 99}', encoding="utf-8")
    (last / "05-therapy.xdf").write_bytes(b"\0" * 100)
    (bob.path / "person.json").write_bytes(b"\xff\0\1")
    before = {path: path.read_bytes() for path in clinic.rglob("*.*")}
    with at_the_window(clinic) as therapist:
        therapist.click_row("P0002")
        assert "is damaged" in therapist.screen and not therapist.button("Start visit")
        therapist.click_row("Ann")
        therapist.click_row("Damaged. Click to see why.")
        assert "newer rtsyn" in therapist.screen
        therapist.click("Progress")
        assert "restore it from a copy" in therapist.screen and "05-therapy.xdf" in therapist.screen
        assert len(therapist.window.progress_page.cards[0].chart.x) == 2
        therapist.click("All people")
        therapist.click_row(eve.code)
        assert therapist.button("Start visit")
    assert {path: path.read_bytes() for path in before} == before


def test_a_full_disk_is_named_and_what_was_typed_is_not_lost(clinic, monkeypatch):
    def no_room(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    ann = add_person(clinic, "Ann", "left")
    path = visit_with_model(ann, datetime(2025, 1, 1)).path
    before, usage = sorted(clinic.rglob("*")), shutil.disk_usage(clinic)._replace(free=0)
    with at_the_window(clinic) as therapist:
        with monkeypatch.context() as full:
            full.setattr(os, "fsync", no_room)
            full.setattr(shutil, "disk_usage", lambda _: usage)
            therapist.click_row("Ann")
            therapist.click("Start visit")
            assert "The disk is full" in therapist.screen
            therapist.click_row("Calibration")
            therapist.type("Note", "Better today")
            therapist.click("Save and close")
            assert "The disk is full" in therapist.screen
            therapist.click("All people")
            assert "are not saved yet" in therapist.screen and not therapist.window.close()
            assert sorted(clinic.rglob("*")) == before and not Visit.load(path).note
        therapist.type("ARAT", "many")
        therapist.click("Save and close")
        assert "Type a number for ARAT" in therapist.screen
        for name, text, scale in (("ARAT", "−5", "0 to 57"), ("Fugl-Meyer arm", "222", "0 to 66")):
            therapist.type(name, text)
            therapist.click("Save and close")
            assert f"{name} cannot be {text}: its scale is {scale}" in therapist.screen
            assert (Visit.load(path).note, Visit.load(path).scores) == ("Better today", {})
            therapist.type(name, "")
        therapist.type("ARAT", "7")
        therapist.type("Ashworth", "1+")
        therapist.click("Save and close")
        assert "Note of 1 Jan 2025: Better today" in therapist.screen
        therapist.click("Progress")
        assert "Ashworth: 1+" in therapist.screen
        assert therapist.window.progress_page.cards[0].chart.y_range == (0, 57)
    assert (Visit.load(path).note, Visit.load(path).scores) == ("Better today", {"ARAT": 7, "Ashworth": 1.5})


def test_a_therapist_is_told_no_flag_key_or_command():
    text = "No signal on FCR." + for_engineers(" Leave it out with emg.channels. Run rtsyn streams.") + " Check it."
    assert notice_words(warning(text)) == "No signal on FCR. Check it."
    with pytest.raises(RtsynError) as refusal:
        open_port("COM4", 0, 0.1)
    assert refusal.value.text.clinic.startswith("The port's speed is 0.")


def test_a_fault_is_told_in_a_therapists_words():
    amplifier = ConnectedInput(StreamDescription("emg {0}", "EMG", 1000.0, ()), 1000.0)
    assert notice_words(amplifier.notice("emg", State.SILENT)).startswith("The amplifier is silent. Check")
    engine = model().engine()
    engine.push("emg", emg(("rest", 2.0)) * [0, *[1] * (len(labels()) - 1)], np.arange(2000) / 1000)
    engine.push("emg", emg(("rest", 2.0))[:10] * [0, *[1] * (len(labels()) - 1)], 2.25 + np.arange(10) / 1000)
    flat, gap = (notice_words(text) for _, text in engine.take_events() if text.is_trouble)
    assert flat.startswith(f"Electrode {labels()[0]} is flat, and left out")
    assert gap.startswith("The signal dropped out for 0.25 s. Check")
    lost = notice_words(link_down("serial", "The serial port '{COM4}' is lost. Plug it in again."))
    assert "gets no commands" in lost and "'{COM4}' is lost. Plug it in again" in lost


def test_progress_is_printed_and_exported_by_clicks(clinic, monkeypatch):
    opened = []
    monkeypatch.setattr(QtGui.QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    add_made_up_visits(add_person(clinic, "Müller", "left"), 2, "")
    with at_the_window(clinic) as therapist:
        therapist.click_row("Müller")
        therapist.click("Progress")
        therapist.click("Print")
        assert "Progress of Müller (P0001)" in Path(*opened).read_text(encoding="utf-8")
        therapist.click("Export table…")
        therapist.click("&Save")
        therapist.sees("The table is saved", 5)
    table = (clinic / "P0001" / "progress.csv").read_text(encoding="utf-8")
    assert table.count("P0001") == 2 and "Müller" not in table


@pytest.mark.parametrize("size", [(1366, 700), (960, 500), (683, 360)], ids=str)
def test_every_page_fits_the_width_of_a_small_or_scaled_screen(clinic, size):
    def fits(way_on):
        therapist.wait(lambda: not window.pages.currentWidget().body.horizontalScrollBar().maximum(), 5)
        assert window.name.width() > (250 if size[0] > 1100 else 150)
        button = therapist.button(way_on)
        assert button.visibleRegion().boundingRect() == button.rect() and (window.width(), window.height()) == size

    ann, setup = add_person(clinic, "Ann", "left"), Setup.load(clinic)
    add_made_up_visits(ann, 3, "")
    today = visit_with_model(ann, datetime.now(), Procedures(clinic, setup).digest("left"), finished=False)
    today.visit.scores = dict.fromkeys(setup.scores, 2)
    today.save()
    with at_the_window(clinic) as therapist:
        (window := therapist.window).resize(*size)
        for way_on in ("Go on with it", "Finish the visit", "Save and close"):
            fits(way_on)
            therapist.click(way_on)
        assert window.people_page.people.columnWidth(0) > 150
        fits("Start visit")
        therapist.click("Progress")
        fits("Print")
