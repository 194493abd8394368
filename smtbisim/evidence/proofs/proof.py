"""`Proof`: a partial DFA over pairs of letters, and its file format."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from smtbisim.evidence.proofs import linear
from smtbisim.evidence.proofs.documents import block, field, listed, parsed, shown, version_of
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
_DIGITS, _DIGITS_IN_WEIGHTS = 100, 100_000


@dataclass(frozen=True)
class Invariant:
    """A partial DFA over letters. A transition is a source, a letter and a target."""

    states: int
    initial: int
    accepting: tuple[int, ...]
    transitions: tuple[tuple[int, str, int], ...]


@dataclass(frozen=True)
class Proof:
    """A partial DFA H, standing for R = {(v, w) in S × S : v = w, or H accepts v ⊗ w}.

    A transition is a source, a left letter, a right letter and a target, with `None` for padding. With an
    `invariant`, S is narrowed to the configurations that the invariant accepts. If `up_to` is true, the bisimulation
    is not R but the equivalence that R generates. If `mirrored` is, both automata read words from their last letter.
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
                raise InputError(f"`{kind}` must be true or false, not {shown(getattr(self, kind))}")

    @staticmethod
    def load(path: PathLike) -> Proof | LinearProof:
        """Read a proof file of either format."""
        text = read_text(path)
        with blaming(Place(str(path))):
            data = parsed(text, str(path), _DIGITS_IN_WEIGHTS if linear.FORMAT in text else _DIGITS)
            is_linear = isinstance(data, dict) and data.get("format") == linear.FORMAT
            return linear.from_json(data) if is_linear else _from_json(data)

    def save(self, path: PathLike) -> None:
        """Write a proof file, atomically."""
        alphabet = json.dumps(self.alphabet, ensure_ascii=False)
        kinds = [f'"{kind}": {json.dumps(getattr(self, kind))}' for kind in _KINDS if self.up_to or self.mirrored]
        entries = [f'"format": "{FORMAT}"', f'"version": {VERSION if kinds else 1}', *kinds]
        entries += [f'"alphabet": {alphabet}', *_entries(self)]
        if self.invariant is not None:
            entries.append(f'"invariant": {block("{", _entries(self.invariant), "}")}')
        write_file(path, block("{", entries, "}") + "\n")

    def _repr_svg_(self) -> str:
        """Draw the proof in Jupyter."""
        from smtbisim.evidence.pictures.proofs import proof_picture
        from smtbisim.evidence.pictures.svg import to_svg

        return to_svg(proof_picture(self))


def regular_proof(proof: object) -> Proof:
    """Refuse all but a regular proof."""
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
    """Name the letters of an automaton, and of its invariant."""

    def fields(automaton: Dfa) -> tuple[int, int, tuple[int, ...], Any]:
        transitions = tuple(
            (source, *(None if letter == PAD else alphabet.letters[letter] for letter in column), target)
            for source, row in enumerate(automaton.transitions)
            for column, target in sorted(row.items())
        )
        return len(automaton), 0, tuple(sorted(automaton.accepting)), transitions

    inner = None if invariant is None else Invariant(*fields(invariant))
    return Proof(alphabet.letters, *fields(h), inner, up_to, alphabet.mirrored)


def automata_of(proof: Proof, alphabet: Alphabet) -> tuple[Dfa, Dfa | None]:
    """Return the reachable parts of H and of the invariant, over a model's alphabet. Letters are matched by name."""
    for letter in proof.alphabet:
        if letter not in alphabet:
            hint = "Is it a proof for another model, or for other parameters?"
            raise InputError(f"the proof has the letter {letter!r}, which the model lacks", None, hint)

    def automaton(part: Proof | Invariant, tracks: int) -> Dfa:
        rows: dict[int, list[tuple[Column, int]]] = {}
        transitions: Iterable[Sequence[Any]] = part.transitions
        for source, *letters, target in transitions:
            column = tuple(PAD if letter is None else alphabet.index(letter) for letter in letters)
            rows.setdefault(source, []).append((column, target))
        accepting = set(part.accepting)
        return build(tracks, part.initial, lambda state: sorted(rows.get(state, ())), accepting.__contains__)

    return automaton(proof, 2), None if proof.invariant is None else automaton(proof.invariant, 1)


def needs_mirroring(model: Model, proof: Proof) -> bool:
    """Tell whether the proof reads words the other way round than the model, which may be a mirror image itself."""
    return isinstance(proof, Proof) and proof.mirrored != source_of(model).alphabet.mirrored


def as_read_by(proof: Proof, model: Model) -> Model:
    """Return the model or its mirror image, whichever the proof is about."""
    try:
        return reversal_of(model) if needs_mirroring(model, proof) else model
    except NoReversal as error:
        hint = "The proof reads words from the right, so it needs one. Is it a proof for another model?"
        raise InputError(error.cause, error.place, hint) from None


def _check(part: Proof | Invariant, alphabet: Alphabet, tracks: int, prefix: str) -> None:
    if type(part.states) is not int or part.states < 1:
        raise InputError(f"`{prefix}states` must be a positive integer, not {shown(part.states)}")

    def check_state(state: object, where: str) -> None:
        if type(state) is not int or not 0 <= state < part.states:
            raise InputError(f"`{prefix}{where}`: {shown(state)} is not a state from 0 to {part.states - 1}")

    check_state(part.initial, "initial")
    for position, state in enumerate(part.accepting):
        check_state(state, f"accepting[{position}]")
    targets: dict[tuple[Any, ...], int] = {}
    transitions: Iterable[Any] = part.transitions
    for position, transition in enumerate(transitions):
        where = f"transitions[{position}]"
        if not isinstance(transition, tuple | list) or len(transition) != tracks + 2:
            shape = "[source, left letter, right letter, target]" if tracks == 2 else "[source, letter, target]"
            raise InputError(f"`{prefix}{where}` must be {shape}, not {shown(transition)}")
        source, *letters, target = transition
        check_state(source, where)
        check_state(target, where)
        for letter in letters:
            if letter is not None and not (isinstance(letter, str) and letter in alphabet):
                raise InputError(f"`{prefix}{where}`: {shown(letter)} is not in the proof's alphabet")
        if all(letter is None for letter in letters):
            raise InputError(f"`{prefix}{where}` reads nothing but padding")
        if targets.setdefault((source, *letters), target) != target:
            raise InputError(f"`{prefix}{where}` is a second transition from state {source} on {shown(letters)}")


def _from_json(data: Any) -> Proof:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'not a proof file: it lacks "format": "{FORMAT}"')
    version = version_of(data, VERSION, "proof")
    invariant = data.get("invariant")
    if invariant is not None and not isinstance(invariant, dict):
        raise InputError(f"`invariant` must be an object, not {shown(invariant)}")
    inner = None if invariant is None else Invariant(*_fields(invariant, "invariant."))
    if version > 1 and not all(kind in data for kind in _KINDS):
        raise InputError("a proof of version 2 needs the keys `up_to` and `mirrored`")
    return Proof(listed(data, "alphabet"), *_fields(data, ""), inner, *(data[kind] for kind in _KINDS if version > 1))


def _fields(data: Mapping[str, Any], prefix: str) -> tuple[Any, Any, Any, Any]:
    transitions = tuple(tuple(row) if isinstance(row, list) else row for row in listed(data, "transitions", prefix))
    return (
        field(data, "states", prefix),
        field(data, "initial", prefix),
        listed(data, "accepting", prefix),
        transitions,
    )


def _entries(part: Proof | Invariant) -> list[str]:
    transitions = [json.dumps(transition, ensure_ascii=False) for transition in part.transitions]
    return [
        f'"states": {part.states}',
        f'"initial": {part.initial}',
        f'"accepting": {json.dumps(part.accepting)}',
        f'"transitions": {block("[", transitions, "]")}',
    ]
