"""The semantics without schedulers (Figure 5), in which labels annotate actions.

Each term's steps are worked out once, so the moves of a state cost little more than a look-up for each component.
What follows a step is worked out only when the whole process can take it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from smtbisim.demonic.scheduler import Selection, pair, show_selection
from smtbisim.demonic.syntax import Direction, Value
from smtbisim.demonic.terms import (
    Coin,
    Guard,
    Hidden,
    LabelledNil,
    Parts,
    Scope,
    Sum,
    Term,
    Terms,
    check_width,
    is_hidden,
)
from smtbisim.demonic.values import Channel, show_channel, show_output
from smtbisim.finite.system import NO_LABELS, ONE
from smtbisim.trusted.support.errors import InputError, Place

TAU = "tau"

State = tuple[Hidden, Parts]
"""A process, with its outermost restriction apart."""

_Values = tuple[Value, ...]
_Outcome = list[tuple[Parts, Fraction]]


class Event(NamedTuple):
    """An action with the labels that schedule it: the paper's λ:α."""

    selection: Selection
    action: str

    def __str__(self) -> str:
        return f"{show_selection(self.selection)}:{self.action}"


class NondeterministicLabelling(InputError):
    """Some scheduler leaves a process more than one transition."""


def ambiguous(one: Event, place: Place, other: Event, other_place: Place) -> NondeterministicLabelling:
    """Return the error for two transitions under one selection."""
    cause = f"the labelling is not deterministic: {show_selection(one.selection)} selects two transitions"
    which = f"They are {one.action} here and {other.action} at {other_place}."
    return NondeterministicLabelling(cause, place, which, "Give them different labels.")


def open_input(label: str, channel: Channel, place: Place) -> NondeterministicLabelling:
    """Return the error for an input of values that the environment can reach."""
    cause = f"the labelling is not deterministic: {label} selects an input of any value on {show_channel(channel)}"
    way_out = f"Restrict the channel with `(new {channel[0]})`, or give each value a channel and a label of its own."
    return NondeterministicLabelling(cause, place, way_out)


def _first_clash(events: list[Event], places: list[Place]) -> NondeterministicLabelling:
    """Return the error for the first event that has the selection of an earlier one."""
    earlier: dict[Selection, tuple[Event, Place]] = {}
    for event, place in zip(events, places):
        if event.selection in earlier:
            return ambiguous(*earlier[event.selection], event, place)
        earlier[event.selection] = event, place
    raise AssertionError("no two events have the same selection")


class _Step(dict[_Values, _Outcome]):
    """A transition of a term. `step[values]` is what the term becomes when it receives these values, if it takes any.

    That is computed by `resume` at the first look-up, and kept. `guard` is the prefix that fires, or `None` for a
    probabilistic choice or a synchronisation.
    """

    __slots__ = ("event", "guard", "place", "resume")

    def __init__(self, event: Event, guard: Guard | None, place: Place, resume: Callable[[_Values], _Outcome]) -> None:
        self.event = event
        self.guard = guard
        self.place = place
        self.resume = resume

    def __missing__(self, values: _Values) -> _Outcome:
        outcome = self[values] = self.resume(values)
        return outcome


class _Offers(NamedTuple):
    """The steps of a term under a restriction: those it can take alone, and those that a partner could join."""

    alone: list[_Step]
    inputs: list[tuple[Channel, _Step]]
    outputs: list[tuple[Channel, _Values, _Step]]


_Alone = tuple[int, _Step]
"""The position of a parallel component, and its step."""

_Sync = tuple[int, _Step, int, _Step, _Values]
"""A synchronisation: the position and the step of the receiver, those of the sender, and the values that pass."""


class Automaton:
    """The probabilistic automaton whose states are the processes of a program."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._steps: dict[Term, list[_Step]] = {}
        self._offers: dict[Hidden, dict[Term, _Offers]] = {}
        self._syncs: dict[tuple[Selection, Selection], Event] = {}
        self._labels: dict[Term, frozenset[str]] = {}
        self._label_sets: dict[frozenset[str], frozenset[str]] = {}

    @staticmethod
    def state(parts: Parts, hidden: Hidden = frozenset()) -> State:
        """Return the state of a process."""
        if len(parts) == 1 and isinstance(parts[0], Scope):
            return hidden | parts[0].hidden, parts[0].parts
        return hidden, check_width(parts)

    def moves(self, state: State) -> Iterator[tuple[Event, list[tuple[State, Fraction]]]]:
        """Yield the transitions of a state. Raise `NondeterministicLabelling` if two have the same selection."""
        hidden, parts = state
        alone, syncs = self._enabled(hidden, parts)
        events = [step.event for _, step in alone]
        events += map(self._event, syncs)
        if len({event.selection for event in events}) < len(events):
            places = [step.place for _, step in alone] + [receiver.place for _, receiver, *_ in syncs]
            raise _first_clash(events, places)
        for i, step in alone:
            if step.guard and step.guard.variables:
                raise open_input(step.guard.label, step.guard.channel, step.place)
            yield step.event, [(self.state(parts[:i] + new + parts[i + 1 :], hidden), p) for new, p in step[()]]
        for event, sync in zip(events[len(alone) :], syncs):
            yield event, [(self.state(_synchronise(parts, sync), hidden), ONE)]

    def top_labels(self, state: State) -> frozenset[str]:
        """Return the labels that are not under a prefix: the paper's tl. Equal sets are one object."""
        _, parts = state
        labels = self._labels_of(parts)
        return self._label_sets.setdefault(labels, labels)

    def labels(self, state: State) -> frozenset[str]:
        """Return what a scheduler can use of a state: its top-level labels, or none if it is blocked."""
        alone, syncs = self._enabled(*state)
        return self.top_labels(state) if alone or syncs else NO_LABELS

    def _labels_of(self, parts: Parts) -> frozenset[str]:
        known = self._labels
        for term in parts:
            if term not in known:
                match term:
                    case LabelledNil() | Guard() | Coin():
                        known[term] = frozenset([term.label])
                    case Sum():
                        known[term] = NO_LABELS.union(*map(self._labels_of, term.options))
                    case Scope():
                        known[term] = self._labels_of(term.parts)
        return NO_LABELS.union(*map(known.__getitem__, parts))

    def _enabled(self, hidden: Hidden, parts: Parts) -> tuple[list[_Alone], list[_Sync]]:
        """Apply PAR, COM and RES to `(new hidden) parts`."""
        known = self._offers.setdefault(hidden, {})
        alone: list[_Alone] = []
        receivers: dict[Channel, list[_Alone]] = {}
        senders = []
        for i, term in enumerate(parts):
            offers = known.get(term)
            if offers is None:
                offers = known[term] = self._offers_of(term, hidden)
            steps, inputs, outputs = offers
            for step in steps:
                alone.append((i, step))
            for channel, step in inputs:
                receivers.setdefault(channel, []).append((i, step))
            for output in outputs:
                senders.append((i, output))
        syncs = [
            (i, receiver, j, sender, values)
            for j, (channel, values, sender) in senders
            for i, receiver in receivers.get(channel, ())
            if i != j
        ]
        return alone, syncs

    def _offers_of(self, term: Term, hidden: Hidden) -> _Offers:
        offers = _Offers([], [], [])
        if term not in self._steps:
            self._steps[term] = self._steps_of(term)
        for step in self._steps[term]:
            guard = step.guard
            if guard is None or not is_hidden(guard.channel, hidden):
                offers.alone.append(step)
            if guard and guard.direction is Direction.INPUT:
                offers.inputs.append((guard.channel, step))
            elif guard and guard.direction is Direction.OUTPUT:
                offers.outputs.append((guard.channel, guard.payload, step))
        return offers

    def _event(self, sync: _Sync) -> Event:
        _, receiver, _, sender, _ = sync
        key = receiver.event.selection, sender.event.selection
        event = self._syncs.get(key)
        if event is None:
            (receiving,), (sending,) = key
            event = self._syncs[key] = Event(pair(receiving, sending), TAU)
        return event

    def _steps_of(self, term: Term) -> list[_Step]:
        terms = self._terms
        match term:
            case Guard():
                return [_Step(Event((term.label,), action_of(term)), term, term.place, lambda v: self._fire(term, v))]
            case Coin():
                event = Event((term.label,), TAU)
                return [_Step(event, None, term.place, lambda _: [(terms.resume(c), p) for p, c in term.outcomes])]
            case Sum():
                return [step for option in term.options for step in self._lift(frozenset(), option)]
            case Scope():
                return self._lift(term.hidden, term.parts)
        return []

    def _fire(self, guard: Guard, values: _Values) -> _Outcome:
        """Apply ACT or REP."""
        received = zip(guard.variables, values)
        if not guard.replicated:
            return [(self._terms.resume(guard.then, received), ONE)]
        copy = self._terms.resume(guard.then.relabelled("0"), received)
        return [((*copy, self._terms.with_continuation(guard, guard.then.relabelled("1"))), ONE)]

    def _lift(self, hidden: Hidden, parts: Parts) -> list[_Step]:
        """Return the steps of `(new hidden) parts` as a whole."""

        def close(result: Parts) -> Parts:
            return self._terms.restrict(hidden, result) if hidden else result

        def single(i: int, step: _Step) -> _Step:
            def resume(values: _Values) -> _Outcome:
                return [(close(parts[:i] + new + parts[i + 1 :]), p) for new, p in step[values]]

            return _Step(step.event, step.guard, step.place, resume)

        def joint(sync: _Sync) -> _Step:
            _, receiver, *_ = sync
            return _Step(self._event(sync), None, receiver.place, lambda _: [(close(_synchronise(parts, sync)), ONE)])

        alone, syncs = self._enabled(hidden, parts)
        return [*(single(i, step) for i, step in alone), *map(joint, syncs)]


def action_of(guard: Guard) -> str:
    """Format the action of a prefix."""
    if guard.direction is Direction.OUTPUT:
        return show_output(guard.channel, guard.payload)
    return show_channel(guard.channel) if guard.direction is Direction.INPUT else TAU


def _synchronise(parts: Parts, sync: _Sync) -> Parts:
    """Replace the two components by what they become. Neither step is probabilistic."""
    i, receiver, j, sender, values = sync
    [(first, _)] = receiver[values]
    [(second, _)] = sender[()]
    if i > j:
        i, j, first, second = j, i, second, first
    return parts[:i] + first + parts[i + 1 : j] + second + parts[j + 1 :]
