"""Session: the state of the work, and the few operations that every command is built from.

A face calls `submit` with each line, and `advance` for as long as the session is `busy`. All calls
come from one thread; what they bring about reaches the face as events. Anyone may read the attributes,
and only the methods change them.
"""

import copy
import os
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from regfit.chart.view import View
from regfit.executors import Executor
from regfit.fitting.analysis import Analysis
from regfit.par.keywords import CONTROLS
from regfit.par.settings import Settings
from regfit.par.systems import lacking_from_system
from regfit.par.writer import edit
from regfit.solve.events import Iteration, Progress
from regfit.support.errors import InputError, counted, listing
from regtui.session.attempt import Attempt
from regtui.session.events import Event, FitBegan, FitEnded, Iterated, Message, Preferences, Question, State
from regtui.session.history import FitRecord, difference, record_of, revision_fields
from regtui.session.last_minimum import LastMinimum, last_minimum
from regtui.session.undo_stacks import UndoStacks
from regtui.session.waiting_lines import WaitingLines
from regtui.session.workspace import Loaded, Workspace

if TYPE_CHECKING:
    from regfit.batch.work import Batch

Job = Generator[Progress, None, None]
NEXT_SET = "set next"
# A fit that takes longer than this shows its first minimum meanwhile.
_PREVIEW_SECONDS = 0.05
# A final S under this share of the first preview's is announced as a lower minimum.
_LOWER_MINIMUM_SHARE = 0.999


class Recorder(Protocol):
    """Where changes are noted before they are acted on."""

    def append(self, entry: dict[str, Any]) -> str:
        """Gives a message for the user, or nothing."""


def _changed_keywords(before: Loaded, after: Loaded) -> set[str] | None:
    """The keywords that differ; or None if more has changed: the data, the set in hand or the declarations."""
    old, new = before.settings, after.settings
    same_data = before.table is after.table and before.revision.set_index == after.revision.set_index
    if not (same_data and old.aliases == new.aliases and old.each == new.each):
        return None
    return {key.name for key in old.differing_keys(new)}


class Session:
    """The source in hand, its fit, the history, and the work that is under way.

    `tell` gets each event, and `interpret` carries out typed text. `attended` says that someone can answer
    questions, and `extend_any` is --yes.
    """

    def __init__(
        self,
        tell: Callable[[Event], None],
        interpret: Callable[["Session", str], None],
        executor: Executor | None = None,
        journal: Recorder | None = None,
        attended: bool = True,
        extend_any: bool = False,
    ) -> None:
        self.tell = tell
        self._interpret = interpret
        self.executor = executor or Executor()
        self.journal = journal
        self.attended = attended
        self.extend_any = extend_any
        self.pending = WaitingLines()
        # The line that is being carried out, and whether it has waited for its turn.
        self.line_in_hand = ""
        self.line_has_waited = False
        self.refits = True
        self.previews = False
        self.preferences = Preferences()
        self.batch: Batch | None = None
        self.batch_rows: list[dict[str, Any]] = []
        self.attempt: Attempt | None = None
        self.job: Job | None = None
        self.question: Question | None = None
        self.begin(Workspace())

    def begin(self, workspace: Workspace) -> None:
        """Start afresh on another source."""
        self.abandon()
        self.workspace = workspace
        self.loaded = workspace.empty()
        self.draft: str | None = None
        self.draft_error: InputError | None = None
        self.analysis: Analysis | None = None
        self.previous: Analysis | None = None
        self._finished: Analysis | None = None
        self._last_minimum: LastMinimum | None = None
        self.fresh = False
        self.history: list[FitRecord] = []
        self.current = 0
        self.undo_stacks = UndoStacks()
        self.view = View()
        self.saved_text = ""
        self.session_path: Path | None = None
        self.offers_next_set = False
        self.noticed_stamps: dict[Path, tuple[int, int] | None] = {}
        # The changes since the last finished fit, in the words in which they were made.
        self._changes: list[str] = []
        self._journalled_blocks: set[str] = set()

    @property
    def settings(self) -> Settings:
        return self.loaded.settings

    @property
    def busy(self) -> bool:
        return bool(self.job or (self.attempt and not self.attempt.waiting) or self.pending)

    @property
    def source(self) -> str:
        """The source as the user sees it, with edits that have not been applied."""
        return self.loaded.revision.text if self.draft is None else self.draft

    @property
    def unsaved(self) -> bool:
        return self.source != self.saved_text

    @property
    def watching(self) -> bool:
        return self.workspace.tables.whole_lines

    @property
    def searching(self) -> bool:
        """Whether `analysis` is a minimum of the fit in progress, which may yet find a lower one."""
        attempt = self.attempt
        return bool(
            attempt and attempt.preview and attempt.preview is self.analysis and not attempt.fit.solver.finished
        )

    def state(self) -> State:
        modes = []
        if not self.refits:
            modes.append("refit off")
        if self.watching:
            modes.append("watching")
        return State(
            name=self.workspace.name,
            loaded=self.loaded,
            draft=self.draft,
            draft_error=self.draft_error,
            analysis=self.analysis,
            fresh=self.fresh,
            busy=self.busy,
            question=self.question,
            history=tuple(self.history),
            current=self.current,
            view=self.view,
            unsaved=self.unsaved,
            modes=tuple(modes),
            preferences=self.preferences,
            searching=self.searching,
            previous=self.previous,
            batch=tuple(self.batch_rows),
        )

    def say(self, *lines: str, title: str = "") -> None:
        self.tell(Message(list(lines), title))

    def note(self, kind: str, **fields: Any) -> None:
        """Write an entry in the journal."""
        if self.journal:
            for name in self.workspace.folded.keys() - self._journalled_blocks:
                self._journalled_blocks.add(name)
                self.note("folded", name=name, text=self.workspace.folded[name])
            if fields.get("data"):
                fields["data"] = os.path.abspath(fields["data"])
            if trouble := self.journal.append({"kind": kind, **fields}):
                self.say(trouble)

    def submit(self, text: str, has_waited: bool = False) -> None:
        """Act on what was typed. A line that is rejected changes nothing."""
        self.line_has_waited = has_waited
        try:
            self._interpret(self, text)
        except InputError as error:
            self.tell(error)
            if has_waited:
                self.drop_queue()  # the lines after it may count on it
        finally:
            self.line_in_hand = ""
        self.tell(self.state())

    def take_in_hand(self, line: str) -> None:
        """Say which line the changes that follow come from, so that the history has the user's own words."""
        self.line_in_hand = "; ".join(" ".join(part.split()).rstrip(";") for part in line.splitlines() if part.strip())

    def queue(self, *lines: str) -> None:
        """Carry these lines out when the work in hand is done, ahead of any that already wait."""
        self.pending.put_first(*lines)

    def queue_last(self, line: str) -> None:
        self.pending.put_last(line)

    def drop_queue(self) -> None:
        if dropped := self.pending.drop():
            self.say(dropped)

    def stand_in(self) -> "Session":
        """A copy on which changes can be tried. It fits nothing, says nothing and writes nothing."""
        other = copy.copy(self)
        other.tell = lambda event: None
        other.journal = other.attempt = other.job = other.question = None
        other.refits = False
        other.pending, other.undo_stacks, other._changes = WaitingLines(), UndoStacks(), []
        return other

    def ask(self, question: Question) -> None:
        self.question = question

    def drop_question(self) -> None:
        self.question = None

    def answer(self, yes: bool) -> None:
        """Answer the question at the prompt."""
        question, self.question = self.question, None
        if question is None:
            raise InputError("there is no question to answer")
        if question.then:
            if yes:
                self.queue(question.then)
        elif self.attempt and yes:
            self.attempt.go_on()
        elif self.attempt:
            self.attempt.stop()

    def leave_unattended(self) -> None:
        """Ask nothing from now on."""
        self.attended = False

    def set_view(self, view: View) -> None:
        if view._replace(nudged=False) != self.view._replace(nudged=False):
            self.note("view", view=view._asdict(), preferences=self.preferences._asdict())
        self.view = view

    def set_preferences(self, preferences: Preferences) -> None:
        self.note("view", view=self.view._asdict(), preferences=preferences._asdict())
        self.preferences = preferences

    def show_previews(self) -> None:
        """For a face that can show a result while the work goes on."""
        self.previews = True

    def set_refits(self, refits: bool) -> None:
        """Choose whether each change is fitted at once."""
        self.refits = refits
        if refits and not self.fresh and self.loaded.problem and not self.attempt:
            self.fit()

    def set_watching(self, watching: bool) -> None:
        self.workspace.tables.whole_lines = watching

    def set_noticed(self, stamps: dict[Path, tuple[int, int] | None]) -> None:
        """Remember the changes of files that have been dealt with."""
        self.noticed_stamps = stamps

    def set_journal(self, journal: Recorder) -> None:
        self.journal = journal

    def set_history(self, records: Sequence[FitRecord]) -> None:
        self.history = list(records)

    def set_saved(self, text: str, session_path: Path | None) -> None:
        """Record the source that is safe on disk, and the file that the session is saved in."""
        self.saved_text, self.session_path = text, session_path

    def begin_batch(self, batch: "Batch") -> None:
        self.batch, self.batch_rows = batch, []

    def add_batch_row(self, row: dict[str, Any]) -> None:
        self.batch_rows.append(row)

    def offer_next_set(self) -> None:
        """When the fit in hand ends, ask whether to go on to the file's next set."""
        self.offers_next_set = True

    def keep_faulty_draft(self, text: str, error: InputError) -> None:
        """Put a source that does not load in hand, to be mended."""
        self.set_draft(text)
        self.draft_error = error
        self.tell(error)

    def set_draft(self, text: str | None) -> None:
        """Keep an edit of the source that has not been applied yet."""
        draft = None if text == self.loaded.revision.text else text
        if draft != self.draft:
            self.note("draft", text=draft)
            self.draft, self.draft_error = draft, None

    def apply_draft(self) -> bool:
        if self.draft is None:
            return False
        try:
            loaded = self.workspace.load(self.loaded.revision._replace(text=self.draft))
        except InputError as error:
            self.draft_error = error
            raise
        self.commit(loaded)
        return True

    def carry_names_to(self, settings: Settings, values: Mapping[str, float] | None = None) -> None:
        """Say that these settings build on the last fit, or on one with these values, whatever their starts are."""
        if values is not None:
            self._last_minimum = LastMinimum(settings, self.loaded.data_paths, values)
        elif self._last_minimum:
            self._last_minimum = self._last_minimum._replace(settings=settings)

    def alter(self, settings: Settings) -> None:
        """Make `settings` the set in hand, by the least change to the source."""
        revision = self.loaded.revision
        text = edit(self.loaded.document, revision.set_index, settings).text
        self.commit(self.workspace.load(revision._replace(text=text)), typed=self.line_in_hand)

    def commit(
        self, loaded: Loaded, change: str = "", undoable: bool = True, replay: FitRecord | None = None, typed: str = ""
    ) -> None:
        """Take up a revision, and fit it. New controls alone reach a fit in progress without ending it.

        The history describes the fit by `change`; or else by the lines that were `typed` since the last one.
        """
        self.note("revision", **revision_fields(loaded.revision), undoable=undoable, fit=replay.number if replay else 0)
        before, self.loaded = self.loaded, loaded
        self.draft = self.draft_error = None
        self.view = self.view._replace(nudged=False)
        if undoable:
            self.undo_stacks.record(before.revision, loaded.revision)
        changed = _changed_keywords(before, loaded)
        only_controls_changed = changed is not None and changed <= CONTROLS
        wants_new_fit = bool(replay or change)
        words = typed or difference(before.settings, loaded.settings)
        if self.attempt and self.attempt.is_steerable and only_controls_changed and not wants_new_fit:
            self.attempt.adjust(loaded.settings)
            if changed:
                self.attempt.change += f", then {words}"
            return
        self.abandon()
        self.fresh = self.offers_next_set = False
        if wants_new_fit:
            self._changes = []
        elif words:
            self._changes.append(words)
        if loaded.problem and (self.refits or wants_new_fit):
            self.fit(change, replay)
        elif lacking := lacking_from_system(loaded.settings):
            self.say(f"The equations still need {listing(lacking)}")

    def fit(self, change: str = "", replay: FitRecord | None = None) -> Attempt:
        problem = self.loaded.problem
        if lacking_lines := lacking_from_system(self.settings):
            raise InputError(f"the equations still need {listing(lacking_lines)}")
        if problem is None:
            lacking = "data: use `data FILE`" if self.loaded.table is None else "function: type one, as in y = a + b*x"
            raise InputError(f"there is no {lacking}")
        self.abandon()
        change = change or "; ".join(self._changes) or "the same again"
        earlier = self.history[: replay.number - 1] if replay else self.history
        previous_score = earlier[-1].score if earlier else None
        whereabouts = self._last_minimum.whereabouts_for(self.loaded) if self._last_minimum else None
        # Each fit has a problem of its own, so that none inherits the integrator's memory of another.
        self.attempt = Attempt(
            self.settings, problem.fresh(), self.executor, previous_score, change, replay, whereabouts
        )
        self.tell(FitBegan(self.attempt.problem, self.loaded.document.numbers[self.loaded.revision.set_index]))
        return self.attempt

    def start(self, job: Job) -> None:
        """Begin other work than a fit. A fit in progress waits for it."""
        if self.job:
            self.job.close()
        self.job = job

    def abandon(self) -> None:
        if self.job:
            self.job.close()
        self.attempt = self.job = None
        self.question = None

    def advance(self) -> None:
        """Do one small piece of the work in hand."""
        try:
            if self.job:
                self._advance_job(self.job)
            elif self.attempt and not self.attempt.waiting:
                self._advance_fit(self.attempt)
            elif self.pending:
                self.submit(self.pending.take(), has_waited=True)
        except InputError as error:
            self.abandon()
            self.tell(error)
            self.drop_queue()
            self.tell(self.state())

    def _advance_job(self, job: Job) -> None:
        if progress := next(job, None):
            self.tell(progress)
        else:
            self.job = None
            self.tell(self.state())

    def _advance_fit(self, attempt: Attempt) -> None:
        event = attempt.advance()
        if event is not None:
            self.tell(Iterated(event, attempt.problem) if isinstance(event, Iteration) else event)
        if attempt.fit.finished:
            self._finish(attempt)
        elif attempt.waiting:
            self._wait(attempt)
        elif isinstance(event, Progress) and self.previews and time.monotonic() > attempt.began + _PREVIEW_SECONDS:
            self._preview(attempt)

    def _preview(self, attempt: Attempt) -> None:
        stage = len(attempt.fit.solver.iterations), attempt.fit.solver.finished
        if stage != attempt.previewed:
            attempt.previewed = stage
            if found := attempt.fit.preview():
                if not attempt.preview:
                    attempt.first_s = found.solution.s_per_dof
                self.analysis = attempt.preview = found
                self.previous = self._finished
                self.tell(self.state())

    def _wait(self, attempt: Attempt) -> None:
        solver = attempt.fit.solver
        unasked = (self.extend_any or not self.attended) and attempt.steps_left is None
        if unasked and solver.extends_itself(self.extend_any):
            attempt.go_on()
        elif not self.attended:
            attempt.stop()
        else:
            self.analysis, self.fresh = attempt.fit.analysis(), True
            if solver.waiting:
                self.question = Question(f"Fails to converge in {counted(solver.count, 'iteration')}.")
            else:
                self.question = Question(f"Paused at iteration {len(solver.iterations) - 1}.")
            self.tell(self.state())

    def _finish(self, attempt: Attempt) -> None:
        self.analysis = attempt.fit.analysis()
        self.attempt = None
        self.fresh = True
        self._changes = []
        self.previous, self._finished = self._finished, self.analysis
        self._last_minimum = last_minimum(self.loaded, self.analysis.solution) or self._last_minimum
        s = self.analysis.solution.s_per_dof
        if s < _LOWER_MINIMUM_SHARE * attempt.first_s:
            self.say(f"The search found a lower minimum: S/(N-P) fell from {attempt.first_s:.4g} to {s:.4g}.")
        if attempt.replay:
            self.current = attempt.replay.number
        else:
            self.current = len(self.history) + 1
            record = record_of(self.current, attempt.change, self.loaded, attempt.actions, self.analysis)
            self.history.append(record._replace(whereabouts=attempt.whereabouts))
            self.note("fit", **self.history[-1].to_fields())
        self.tell(FitEnded(self.analysis))
        index, count = self.loaded.revision.set_index, len(self.loaded.document.sets)
        if self.offers_next_set and index + 1 < count:
            self.question = Question(f"Set {index + 2} of {count} is next.", then=NEXT_SET)
        self.tell(self.state())

    def go_to_set(self, index: int) -> None:
        self.commit(self.workspace.load_set(self.loaded, index), f"set {index + 1}")
        self.offer_next_set()

    def stop(self) -> bool:
        """End the work in hand, a fit at its best point so far. Says whether there was any."""
        had_work = bool(self.job or self.attempt)
        self.drop_queue()
        self.question = None
        self.offers_next_set = False
        if self.job:
            self.job.close()
            self.job = None
        elif self.attempt:
            self.attempt.stop()
        return had_work
