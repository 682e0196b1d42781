"""What a phase can do with a run's service: search a formulation, descend in it, or probe it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING, Any

from metaopt._base.errors import Stop
from metaopt._base.status import Status
from metaopt._base.types import Array
from metaopt._estimation.describe import reserve
from metaopt._evaluation.view import View
from metaopt._journal import ReplayMismatch
from metaopt._problem.model import Model
from metaopt._run.ending import UNFINISHED, ending_of, stored_ending
from metaopt._run.run import FINAL, Ending, Run
from metaopt._run.summary import restore_history, summary_of
from metaopt._strategy import driver
from metaopt._strategy.state import SearchState
from metaopt._strategy.stepping import suitable

if TYPE_CHECKING:
    from metaopt._journal.section import Section


@dataclass(frozen=True, eq=False)
class Formulation:
    """One way to pose the run's problem.

    key: all that tells it from the run's other formulations, for the journal.
    is_final: its costs are in the terms of the answer's, so `target` applies to them.
    to_user, coordinates: how its points stand for the user's variables, as a function and as JSON.
    """

    model: Model
    key: Any = None
    is_final: bool = True
    to_user: Callable[[Array], Array] | None = None
    coordinates: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Start:
    """The user's starts, and known points with their rows."""

    points: Sequence[Array] = ()
    known: Sequence[tuple[Array, Array]] = ()


@dataclass(frozen=True)
class Share:
    """What a phase may use of what the run has left.

    with_errors: the error bars will be taken in this view, and so come out of its evaluations.
    """

    evaluations: float
    deadline: float
    with_errors: bool = False


def search(run: Run, form: Formulation, start: Start, share: Share) -> Ending:
    """Run the user's method. With a journal it replays, or else goes on from the stored points."""
    suitable(run.spec, form.model)
    section = _section(run, form, is_search=True)
    if section is None:
        return _search(run, form, start, share)
    assert run.journal is not None
    if unused := run.journal.take_unused(section):
        run.service.charge(unused)
        share = replace(share, evaluations=max(share.evaluations - unused, 0))
    last, closed = section.last, None
    stored = stored_ending(section.summary, last.message) if last else None
    is_built_on = not form.is_final and run.journal.is_superseded(section)
    if last and stored and is_built_on and not _deserves_more(stored, last.budget, share):
        closed, limit = stored, last.budget or share.evaluations
        share = Share(min(limit, run.evaluations_left), share.deadline)
    try:
        return _search(run, form, start, share, section, closed)
    except ReplayMismatch as mismatch:
        is_finished = stored and stored.status not in UNFINISHED and section.repeats_last_call()
        is_expected = is_finished or closed or run.journal.has_written
        section.abandon_replay(mismatch.args[0], quietly=bool(is_expected))
        run.service.discard()
        return _search(run, form, start, share, section, closed, stored if is_finished else closed)


def _deserves_more(ending: Ending, budget: int | None, share: Share) -> bool:
    """Say whether a search that was cut short should go on, though later ones have built on it.

    Their work may be lost. They had as much as it had, so twice the budget can replace that.
    """
    if ending.status is Status.MAX_EVALS:
        return share.evaluations >= 2 * (budget or 0)
    return ending.status in UNFINISHED


def descend(run: Run, form: Formulation, start: Start, share: Share) -> None:
    """Descend from a point to the nearest minimum."""
    with probing(run, form, start, share) as view:
        if view.gate.status is None:
            driver.descend(view, SearchState(list(start.points)))


@contextmanager
def probing(run: Run, form: Formulation, start: Start, share: Share) -> Iterator[View]:
    """Give a view for local work, which the end of its share cuts short."""
    if (section := _section(run, form, is_search=False)) is not None:
        section.leave_order()
    view = _open(run, form, start, share, section)
    view.noise.declare(run.settings.noisy)
    run.service.start(None, None if run.is_stopped else run.watcher.observer(form.to_user))
    with run.interrupts.armed(view.gate.stop), suppress(Stop):
        yield view
    status = view.gate.status
    if status in FINAL or (status is Status.MAX_TIME and run.ending.status is not status):
        run.conclude(ending_of(run, None))


def _section(run: Run, form: Formulation, is_search: bool) -> "Section | None":
    section = run.journal.section(form.model, form.key, is_search) if run.journal else None
    if section is not None and all(section is not each for each, _ in run.sections):
        section.describe(form.coordinates)
        run.sections.append((section, run.service.nfev))
    return section


def _open(
    run: Run, form: Formulation, start: Start, share: Share, section: "Section | None"
) -> View:
    # A search that inherits points has its own stream, or it would draw the same ones again.
    seed = run.seed + (section.origin << 64 if section else 0)
    guide = start.points[0] if start.points else None
    view = run.service.open(form.model, seed, guide, section or run.backend, form.is_final)
    if (limit := min(share.evaluations, run.evaluations_left)) == math.inf:
        view.budget.set(None, share.deadline)
    else:
        kept, for_rough_fit = reserve(view, int(limit)) if share.with_errors else (0, 0)
        kept += run.kept_for_check * bool(kept)
        view.budget.set(int(limit) - kept, share.deadline, for_rough_fit)
    for x, output in start.known:
        view.take_in(x, output)
    return view


def _search(
    run: Run,
    form: Formulation,
    start: Start,
    share: Share,
    section: "Section | None" = None,
    closed: Ending | None = None,
    finished: Ending | None = None,
) -> Ending:
    """closed, finished: how it ended before, if it may only replay, or is not to be made at all."""
    settings, service, verdict = run.settings, run.service, None
    view, state = _open(run, form, start, share, section), SearchState(list(start.points))
    gate = view.gate
    with run.interrupts.armed(gate.stop):
        if section is not None:
            asked = dict(settings.options or {}), settings.noisy, start.points, start.known
            section.begin(view.budget.limit, asked, view.budget.plan_for, closed is not None)
            state = _warm_start(run, section, start)
        view.noise.declare(settings.noisy)
        target = settings.target if form.is_final else None
        service.start(target, run.watcher.observer(form.to_user))
        if finished is None and gate.status in (None, Status.EXHAUSTED):
            verdict = driver.drive(view, run.spec, run.options, state)
    if section is not None and section.is_replaying:
        ended_early = gate.status in (Status.EXHAUSTED, Status.NO_NEW_POINTS)
        if ended_early or (verdict and gate.status is None):
            raise ReplayMismatch(None)
        for job, rows, _ in section.best() + section.told(everything=True):
            gate.adopt(job.points[0], rows[0])
    ending = finished or ending_of(run, verdict, state.evidence)
    if section is not None:
        section.save_summary(summary_of(view, closed or ending))
        section.leave_order()
    if form.is_final and share.with_errors:
        run.result.warnings += state.warnings
    run.conclude(ending)
    return ending


def _warm_start(run: Run, section: "Section", start: Start) -> SearchState:
    """Give the view what precedes the section's origin, and say what its search begins with."""
    view = run.service.view
    view.gate.archive.keep_gradients([])
    if section.origin:
        run.service.inherit(section.inherited())
        restore_history(section.summary, view)
    for job, rows, _ in section.told():
        view.take_in(job.points[0], rows[0])
    is_new = [not (view.gate.inherited and view.gate.archive.has(x)) for x in start.points]
    return SearchState([*compress(start.points, is_new)], section.first_points())
