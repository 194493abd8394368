"""`Proof`: a partial DFA over pairs of letters, and its file format."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from smtbisim.evidence.proofs import linear
from smtbisim.evidence.proofs.documents import block, field, format_value, list_field, parse_json, rows_of, version_of
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.trusted.automata.alphabet import PAD, Alphabet, Column
from smtbisim.trusted.automata.dfa import Dfa, build
from smtbisim.trusted.model.model import Model, blaming, source_of
from smtbisim.trusted.model.reversal import NoReversal, reversal_of
from smtbisim.trusted.support.errors import InputError, Place
from smtbisim.trusted.support.files import PathLike, read_text, write_file

FORMAT = "smtbisim-proof"
VERSION = 2
_KINDS = ("up_to", "mirrored")
"""The keys of version 2. A proof that needs neither is written as version 1, which every release reads."""
_MAX_DIGITS = 100
_MAX_DIGITS_IF_LINEAR = 100_000
"""The longest integers in a file. Only the weights of a linear proof have a reason to be long."""


@dataclass(frozen=True)
class Invariant:
    """A partial DFA over letters. A transition is a source, a letter and a target."""

    states: int
    initial: int
    accepting: tuple[int, ...]
    transitions: tuple[tuple[int, str, int], ...]


@dataclass(frozen=True)
class Proof:
    """A regular proof: a partial DFA H that stands for a relation on the configurations S.

    The relation is R = {(v, w) in S × S : v = w, or H accepts the convolution of v and w}. `synthesize` and
    `proof_from` make proofs, and `check` decides whether one is valid. In Jupyter, a proof displays as a picture.

    >>> proof = Proof(("a", "b"), states=2, initial=0, accepting=(1,), transitions=((0, "a", "b", 1),))
    >>> proof.save("proof.json")
    >>> Proof.load("proof.json") == proof
    True

    Args:
        alphabet: The letters. They are matched with a model's letters by name.
        states: The number of states, which are numbered from 0.
        initial: The initial state.
        accepting: The accepting states.
        transitions: Each is a source, a left letter, a right letter and a target. `None` pads a word that has ended.
        invariant: If given, S is narrowed to the configurations that this automaton accepts.
        up_to: Whether the bisimulation is the equivalence that R generates, and not R itself.
        mirrored: Whether both automata read words from their last letter.

    Raises:
        InputError: A state or a letter is out of range, an automaton is not deterministic, or a value is malformed.
    """

    alphabet: tuple[str, ...]
    states: int
    initial: int
    accepting: tuple[int, ...]
    transitions: tuple[tuple[int, str | None, str | None, int], ...]
    invariant: Invariant | None = None
    up_to: bool = False
    mirrored: bool = False

    def __post_init__(self) -> None:
        alphabet = Alphabet(self.alphabet)
        _check(self, alphabet, 2, "")
        if self.invariant is not None:
            _check(self.invariant, alphabet, 1, "invariant.")
        for kind in _KINDS:
            if type(getattr(self, kind)) is not bool:
                raise InputError(f"`{kind}` must be true or false, not {format_value(getattr(self, kind))}")

    @staticmethod
    def load(path: PathLike) -> Proof | LinearProof:
        """Read a proof file, which this release or an earlier one may have written.

        Args:
            path: The file.

        Returns:
            A `Proof` or a `LinearProof`, whichever the file holds. It has not been checked against any model.

        Raises:
            InputError: The file cannot be read, is malformed, or has a later format version.
        """
        text = read_text(path)
        with blaming(Place(str(path))):
            data = parse_json(text, str(path), _MAX_DIGITS_IF_LINEAR if linear.FORMAT in text else _MAX_DIGITS)
            if isinstance(data, dict) and data.get("format") == linear.FORMAT:
                return linear.from_json(data)
            return _from_json(data)

    def save(self, path: PathLike) -> None:
        """Write a proof file, which `load` reads. If that fails, an existing file is left as it was.

        Args:
            path: The file to write or replace.

        Raises:
            InputError: The file cannot be written.
        """
        entries = [f'"format": "{FORMAT}"']
        if self.up_to or self.mirrored:
            entries.append(f'"version": {VERSION}')
            entries += [f'"{kind}": {json.dumps(getattr(self, kind))}' for kind in _KINDS]
        else:
            entries.append('"version": 1')
        entries.append(f'"alphabet": {json.dumps(self.alphabet, ensure_ascii=False)}')
        entries += _entries(self)
        if self.invariant is not None:
            entries.append(f'"invariant": {block("{", _entries(self.invariant), "}")}')
        write_file(path, block("{", entries, "}") + "\n")

    def _repr_svg_(self) -> str:
        """Draw the proof in Jupyter."""
        from smtbisim.evidence.pictures.proofs import proof_picture
        from smtbisim.evidence.pictures.svg import to_svg

        return to_svg(proof_picture(self))


def regular_proof(proof: object) -> Proof:
    """Return the argument if it is a regular proof, and otherwise raise `InputError`."""
    if isinstance(proof, LinearProof):
        hint = "`check` alone verifies it. For a regular proof, run `synth --learner z3`."
        raise InputError("this needs a regular proof, and a linear one has no automaton or relation", None, hint)
    if not isinstance(proof, Proof):
        raise InputError(f"expected a Proof, not {proof!r}", None, "`Proof.load` reads a proof file.")
    return proof


def load_regular(path: PathLike) -> Proof:
    """Read the file of a regular proof."""
    with blaming(Place(str(path))):
        return regular_proof(Proof.load(path))


def proof_of(h: Dfa, alphabet: Alphabet, invariant: Dfa | None = None, up_to: bool = False) -> Proof:
    """Turn an automaton and its invariant into a `Proof`, in which letters are names and not numbers."""

    def fields(automaton: Dfa) -> tuple[int, int, tuple[int, ...], Any]:
        transitions = []
        for source, row in enumerate(automaton.transitions):
            for column, target in sorted(row.items()):
                letters = [None if letter == PAD else alphabet.letters[letter] for letter in column]
                transitions.append((source, *letters, target))
        return len(automaton), 0, tuple(sorted(automaton.accepting)), tuple(transitions)

    inner = None if invariant is None else Invariant(*fields(invariant))
    return Proof(alphabet.letters, *fields(h), inner, up_to, alphabet.mirrored)


def check_letters(proof: Proof, alphabet: Alphabet) -> None:
    """Raise `InputError` if the proof has a letter that a model's alphabet lacks."""
    for letter in proof.alphabet:
        if letter not in alphabet:
            hint = "Is it a proof for another model, or for other parameters?"
            raise InputError(f"the proof has the letter {letter!r}, which the model lacks", None, hint)


def automata_of(proof: Proof, alphabet: Alphabet) -> tuple[Dfa, Dfa | None]:
    """Return the reachable parts of H and of the invariant, over a model's alphabet. Letters are matched by name."""
    check_letters(proof, alphabet)

    def automaton(part: Proof | Invariant, tracks: int) -> Dfa:
        rows: dict[int, list[tuple[Column, int]]] = {}
        transitions: Iterable[Sequence[Any]] = part.transitions
        for source, *letters, target in transitions:
            column = tuple(PAD if letter is None else alphabet.index(letter) for letter in letters)
            rows.setdefault(source, []).append((column, target))
        accepting = set(part.accepting)
        return build(tracks, part.initial, lambda state: sorted(rows.get(state, ())), accepting.__contains__)

    return automaton(proof, 2), None if proof.invariant is None else automaton(proof.invariant, 1)


def needs_reversal(model: Model, proof: Proof) -> bool:
    """Tell whether the proof and the model read words in opposite directions. The model may itself be a reversal."""
    return isinstance(proof, Proof) and proof.mirrored != source_of(model).alphabet.mirrored


def as_read_by(proof: Proof, model: Model) -> Model:
    """Return the model or its reversal, whichever the proof is about."""
    try:
        return reversal_of(model) if needs_reversal(model, proof) else model
    except NoReversal as error:
        hint = "The proof reads words from the right, so it needs one. Is it a proof for another model?"
        raise InputError(error.cause, error.place, hint) from None


def _check(part: Proof | Invariant, alphabet: Alphabet, tracks: int, prefix: str) -> None:
    """Raise `InputError` unless an automaton is well formed. In messages, `prefix` goes before its keys."""
    if type(part.states) is not int or part.states < 1:
        raise InputError(f"`{prefix}states` must be a positive integer, not {format_value(part.states)}")

    def check_state(state: object, where: str) -> None:
        if type(state) is not int or not 0 <= state < part.states:
            raise InputError(f"`{prefix}{where}`: {format_value(state)} is not a state from 0 to {part.states - 1}")

    check_state(part.initial, "initial")
    for position, state in enumerate(part.accepting):
        check_state(state, f"accepting[{position}]")
    targets: dict[tuple[Any, ...], int] = {}
    transitions: Iterable[Any] = part.transitions
    for position, transition in enumerate(transitions):
        where = f"transitions[{position}]"
        if not isinstance(transition, tuple | list) or len(transition) != tracks + 2:
            shape = "[source, left letter, right letter, target]" if tracks == 2 else "[source, letter, target]"
            raise InputError(f"`{prefix}{where}` must be {shape}, not {format_value(transition)}")
        source, *letters, target = transition
        check_state(source, where)
        check_state(target, where)
        for letter in letters:
            if letter is not None and not (isinstance(letter, str) and letter in alphabet):
                raise InputError(f"`{prefix}{where}`: {format_value(letter)} is not in the proof's alphabet")
        if all(letter is None for letter in letters):
            raise InputError(f"`{prefix}{where}` reads nothing but padding")
        if targets.setdefault((source, *letters), target) != target:
            raise InputError(f"`{prefix}{where}` is a second transition from state {source} on {format_value(letters)}")


def _from_json(data: Any) -> Proof:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'not a proof file: it lacks "format": "{FORMAT}"')
    version = version_of(data, VERSION, "proof")
    invariant = data.get("invariant")
    if invariant is not None and not isinstance(invariant, dict):
        raise InputError(f"`invariant` must be an object, not {format_value(invariant)}")
    inner = None if invariant is None else Invariant(*_fields(invariant, "invariant."))
    up_to = mirrored = False  # in version 1, keys with these names mean nothing
    if version > 1:
        if not all(kind in data for kind in _KINDS):
            raise InputError("a proof of version 2 needs the keys `up_to` and `mirrored`")
        up_to, mirrored = data["up_to"], data["mirrored"]
    return Proof(list_field(data, "alphabet"), *_fields(data, ""), inner, up_to, mirrored)


def _fields(data: Mapping[str, Any], prefix: str) -> tuple[Any, Any, Any, Any]:
    """Read the four keys of an automaton, in the order of the constructors' arguments."""
    transitions = rows_of(data, "transitions", prefix)
    states = field(data, "states", prefix)
    initial = field(data, "initial", prefix)
    return states, initial, list_field(data, "accepting", prefix), transitions


def _entries(part: Proof | Invariant) -> list[str]:
    transitions = [json.dumps(transition, ensure_ascii=False) for transition in part.transitions]
    return [
        f'"states": {part.states}',
        f'"initial": {part.initial}',
        f'"accepting": {json.dumps(part.accepting)}',
        f'"transitions": {block("[", transitions, "]")}',
    ]
