"""The clinic's window. It passes each click to ``ClinicState``, and shows that on the page that suits it."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from rtsyn.clinic.documents import Person, Setup
from rtsyn.clinic.leading import Leader
from rtsyn.clinic.pages.content import Button, Prompt
from rtsyn.clinic.pages.frame import ClinicFrame
from rtsyn.clinic.pages.people import MovePage, PeoplePage, PersonPage
from rtsyn.clinic.pages.prescription import PrescriptionPage
from rtsyn.clinic.pages.progress import ProgressPage
from rtsyn.clinic.pages.range import RangePage
from rtsyn.clinic.pages.setup import SetupPage
from rtsyn.clinic.pages.visit import QuestionPage, SummaryPage, VisitPage
from rtsyn.clinic.pages.widgets import Qt
from rtsyn.clinic.progress.charts import cautions, charts_of, day_text, headline_facts, write_progress
from rtsyn.clinic.progress.visits import course_of
from rtsyn.clinic.record import PersonFolder
from rtsyn.clinic.state import ClinicState, Place
from rtsyn.clinic.step import RunningStep
from rtsyn.clinic.visit import OpenVisit, last_note
from rtsyn.clinic.words import in_plain_words, prescription_text
from rtsyn.live.devices.ports import ports_here
from rtsyn.model.protocol_file import built_in_protocols
from rtsyn.session.requests import Action, Request
from rtsyn.session.scenes import CueScene, DeviceScene, Phase, RangeScene, Scene, TherapyScene
from rtsyn.session.screen import PatientScreen
from rtsyn.session.status import DeviceStatus
from rtsyn.ui.cues.pages import CuePages
from rtsyn.ui.stop_bar import action_of_key

_POLL_MS = 15
_MOST_CAUTIONS = 4
_NOTE_LETTERS = 400


class ClinicWindow(ClinicFrame):
    """Each page is made when it is first needed, so that the window opens quickly."""

    def __init__(self, state: ClinicState) -> None:
        self.state = state
        self._step: RunningStep | None = None
        super().__init__(self.act, self._click(state.leave), self._ask, self._click(state.open_prescription))
        self._place: Place | None = None
        self._scene: Scene | None = None
        self._was_warned = False
        self._timer = QtCore.QTimer(self, interval=_POLL_MS, timeout=self._poll)
        self._refresh()

    def begin(self) -> None:
        """Call it once the window is on the screen."""
        self.act(self.state.begin, keeps_banner=True)
        self._timer.start()

    def act(self, action: Callable[..., object], *arguments: object, keeps_banner: bool = False) -> None:
        if self._place is Place.SUMMARY:
            self.summary_page.flush()
        self.state.do(partial(action, *arguments), keeps_banner)
        self._refresh()

    def closeEvent(self, event: Any) -> None:
        """A note that cannot be saved keeps the window open once, so that the therapist can make room."""
        self.act(self.state.has_saved)
        if self.state.unsaved and not self._step and not self._was_warned:
            self._was_warned = True
            event.ignore()
            return
        self._timer.stop()
        self.act(self.state.close)
        self.stop_bar.chimes.close()

    def keyPressEvent(self, event: Any) -> None:
        if self._step:
            action = action_of_key(event, has_cues=not isinstance(self._scene, DeviceScene | RangeScene))
            if self._place is Place.PRESCRIPTION and action is not Action.STOP:
                return
            if action and not self.stop_bar.take(action):
                self._ask(Request(action))

    @cached_property
    def people_page(self) -> PeoplePage:
        state, click = self.state, self._click
        return PeoplePage(
            self.act, click(state.choose), click(state.summarise), click(state.new_person), click(state.open_setup)
        )

    @cached_property
    def person_page(self) -> PersonPage:
        state, click = self.state, self._click
        return PersonPage(
            click(state.save_person), click(state.leave), click(state.discharge), click(state.ask_to_delete)
        )

    @cached_property
    def move_page(self) -> MovePage:
        return MovePage(self._click(self.state.move_to), self._click(self.state.cancel_move))

    @cached_property
    def setup_page(self) -> SetupPage:
        state, click = self.state, self._click
        return SetupPage(click(state.save_setup), click(state.leave), click(state.look_for_amplifiers))

    @cached_property
    def visit_page(self) -> VisitPage:
        state, click = self.state, self._click
        start = click(lambda activity: self._leader.start(activity))
        return VisitPage(
            self.act, start, click(state.change_exercise), click(state.open_prescription), click(state.summarise)
        )

    @cached_property
    def prescription_page(self) -> PrescriptionPage:
        return PrescriptionPage(self._click(self.state.prescribe), self._click(self.state.close_prescription))

    @cached_property
    def range_page(self) -> RangePage:
        return RangePage(self._ask, self._click(self.state.try_range), self._click(self.state.save_ranges))

    @cached_property
    def question_page(self) -> QuestionPage:
        return QuestionPage(self.act)

    @cached_property
    def cue_pages(self) -> CuePages:
        pages = CuePages(self._ask, self.stop_bar.chimes)
        pages.setMinimumSize(1, 1)
        return pages

    @cached_property
    def summary_page(self) -> SummaryPage:
        state = self.state
        finish = self._click(partial(state.write, then_leave=True))
        go_on, show = self._click(lambda: state.go_on(state.summarised) if state.summarised else None), self._show_files
        keep = partial(self.act, state.write, keeps_banner=True)
        return SummaryPage(keep, finish, go_on, show, self._click(state.strike), self._click(state.begin_move))

    @cached_property
    def progress_page(self) -> ProgressPage:
        return ProgressPage(self._click(self._print), self._click(self._export))

    @property
    def _leader(self) -> Leader:
        assert self.state.leader
        return self.state.leader

    def _click(self, action: Callable[..., object]) -> Callable[..., None]:
        return partial(self.act, action)

    def _ask(self, request: Request) -> None:
        if self.state.leader and self.state.leader.step:
            self.state.leader.step.ask(request)

    def _poll(self) -> None:
        if self.state.poll():
            self._refresh()
        elif self._step:
            self._show_step(self._step)

    def _refresh(self) -> None:
        state, person = self.state, self.state.person.person if self.state.person else None
        is_new, self._place = state.place is not self._place, state.place
        earlier, self._step, self._scene = self._step, state.leader.step if state.leader else None, None
        if person and self._step and self._step is not earlier:
            self._arrange_for(person, self._step)
        if person and is_new and state.place is Place.PRESCRIPTION:
            state.do(partial(self._fill_prescription, person), keeps_banner=True)
        self.pause_strip.hide()
        self.prescribed.setText(prescription_text(person.prescription) if person else "")
        self.name.setText(person.name if person else "Set-up" if state.place is Place.SETUP else "rtsyn clinic")
        details = [state.person.code, f"{person.side} side affected"] if state.person and person else []
        if person and person.simulated:
            details.append("simulated")
        if person and person.discharged:
            details.append(f"discharged on {day_text(person.discharged)}")
        self.details.setText("  ·  ".join(details))
        self.details.setVisible(bool(details))
        self.people_button.setVisible(state.place is not Place.PEOPLE)
        if self._step:
            self._show_step(self._step)
        else:
            self.stop_bar.present(DeviceStatus(is_locked=None))
            self.state.do(lambda: self._turn_to(self._filled_page(is_new)), keeps_banner=True)
        self.show_banner(state.banner)

    def _arrange_for(self, person: Person, step: RunningStep) -> None:
        if step.activity.kind == "range":
            self.range_page.begin(person.ranges, person.side)
        self.cue_pages.arrange(PatientScreen(person.side, person.screen, self.state.patient_words()))

    def _fill_prescription(self, person: Person) -> None:
        self.prescription_page.present(person, self.state.movements(), self.state.has_both_arms, bool(self._step))

    def _filled_page(self, is_new: bool) -> Any:
        """A form is filled in only as it opens, so that nothing that was typed is lost."""
        state, person = self.state, self.state.person.person if self.state.person else None
        match state.place:
            case Place.PERSON:
                if is_new:
                    self.person_page.present(person)
                return self.person_page
            case Place.SETUP:
                if is_new:
                    self.setup_page.present(
                        state.setup, built_in_protocols(), ports_here(), str(state.folder / Setup.FILE)
                    )
                self.setup_page.offer_streams(state.amplifiers)
                return self.setup_page
            case Place.VISIT if question := self._leader.question:
                self.question_page.notice.present(question)
                return self.question_page
            case Place.VISIT if person:
                offers = self._leader.visit.offers(state.has_both_arms)
                note = _shortened(last_note(self._leader.visit.person, besides=self._leader.visit.folder.path))
                self.visit_page.present(self._leader.verdict, offers, person, note)
                return self.visit_page
            case Place.SUMMARY if state.summarised:
                return self._filled_summary(state.summarised, is_new)
            case Place.PRESCRIPTION:
                return self.prescription_page
            case Place.MOVE:
                if is_new:
                    usable = {each.code for each in state.people if each.person and each is not state.person}
                    what = "this visit" if state.moving is None else "this step"
                    self.move_page.present(what, [row for row in state.rows() if row.code in usable])
                return self.move_page
            case Place.PROGRESS if state.person:
                return self._filled_progress(state.person) if is_new else self.progress_page
        return self._filled_people()

    def _filled_summary(self, visit: OpenVisit, is_new: bool) -> SummaryPage:
        state, page = self.state, self.summary_page
        if is_new:
            blank = dict.fromkeys(state.setup.scores if state.setup else (), "")
            page.present_writing(visit.record.note, blank | visit.score_texts())
        title = f"Visit of {day_text(visit.folder.day)}"
        page.present_steps(title, visit.steps(), visit.record.struck, state.may_go_on(visit))
        page.problems.setText("\n".join(state.score_problems))
        page.problems.setVisible(bool(state.score_problems))
        return page

    def _filled_progress(self, person: PersonFolder) -> ProgressPage:
        self._course = course = course_of(person)
        charts = charts_of(course)
        charts = [chart for chart in charts if chart.series] or charts
        shown = cautions(course)[:_MOST_CAUTIONS]
        self.progress_page.present(headline_facts(course), charts, shown, person.path / "progress.csv")
        return self.progress_page

    def _filled_people(self) -> PeoplePage:
        state, person = self.state, self.state.person.person if self.state.person else None
        self.people_page.present(state.rows(), state.person.code if state.person else "", str(state.folder))
        hint = "Put the electrodes on, and start the visit." if person else "Click a name, or add a new person."
        if person and person.discharged:
            hint = "They are discharged. Their record is kept, and still counts."
        note = _shortened(last_note(state.person)) if state.person else ""
        hint = (state.person and state.person.problem) or hint
        name = person.name if person else "Who is here today?"
        self.people_page.present_person(name, hint, note, state.person_actions(), state.visit_rows())
        return self.people_page

    def _show_step(self, step: RunningStep) -> None:
        if step.scene is self._scene:
            return
        self._scene = scene = step.scene
        status = in_plain_words(scene.device)
        if isinstance(scene, RangeScene) and status.is_armed:
            status = replace(status, reason="Only your clicks move it.")
        self.stop_bar.present(status, leads_cues=isinstance(scene, CueScene))
        is_paused = isinstance(scene, TherapyScene) and scene.phase is Phase.PAUSED
        if self.state.place is Place.PRESCRIPTION and not is_paused:  # a pedal has ended the pause
            self._place = self.state.place = Place.VISIT
        self.pause_strip.setVisible(is_paused and self._place is not Place.PRESCRIPTION)
        if self._place is Place.PRESCRIPTION:
            self._turn_to(self.prescription_page)
        elif isinstance(scene, RangeScene):
            self.range_page.present(scene, status)
            self._turn_to(self.range_page)
        else:
            self.cue_pages.present(scene.model_copy(update={"device": status}))
            self._turn_to(self.cue_pages)

    def _turn_to(self, page: Any) -> None:
        if page is not self.pages.currentWidget():
            self.pages.addWidget(page)
            self.pages.setCurrentWidget(page)
            page.setFocus()

    def _print(self) -> None:
        assert self.state.person
        path = self.state.person.path / "progress.html"
        self._write(path)
        is_open = QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(str(path.resolve())))
        title = "The page is open in your browser" if is_open else "The page is ready to open in a browser"
        self._tell(title, f"Print it from there, with Ctrl+P. Its file is {path}")

    def _export(self, path: Path) -> None:
        self._write(path)
        self._tell("The table is saved", f"It has the person's code, and not their name. Its file is {path}")

    def _write(self, path: Path) -> None:
        QtWidgets.QApplication.setOverrideCursor(Qt.WaitCursor)
        try:
            write_progress(path, [self._course], force=True)
        finally:
            QtWidgets.QApplication.restoreOverrideCursor()

    def _tell(self, title: str, line: str) -> None:
        self.state.banner = Prompt(title, [line], "good", [Button("OK", lambda: None)])

    def _show_files(self) -> None:
        if visit := self.state.summarised:
            QtGui.QDesktopServices.openUrl(QtCore.QUrl.fromLocalFile(str(visit.folder.path.resolve())))


def _shortened(note: str) -> str:
    return textwrap.shorten(note, _NOTE_LETTERS, placeholder=" … (the rest is in that visit)")
