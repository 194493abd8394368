"""A modal formula of least depth that tells two states apart.

Two states that first differ at depth k have a move, on one side, that no move of the other side matches on the blocks
of depth k - 1. Against each of those rivals, some block gets more probability from the move. Formulas that separate
this block from the rival's other targets are added until the move's lead shows, and then thinned out. Least depth
comes from the rounds of the refinement; least size is NP-hard, so that is only approached, greedily.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction

from smtbisim.finite.modal import And, Diamond, Formula, Label, Not, holds
from smtbisim.finite.recursion import Call, run
from smtbisim.finite.refine import Refinement
from smtbisim.finite.system import Distribution, Explorer, Labels, Move, Moves, S, System, merged
from smtbisim.trusted.support.limits import consume

_Bound = tuple[Fraction, Formula]


def distinguish(
    moves: Moves[S], left: S, right: S, *, labels: Labels[S] | None = None, max_depth: int | None = None
) -> Formula | None:
    """Return a formula of least depth that holds on `left` and not on `right`, evaluated on both to make sure.

    Return `None` if the states are bisimilar, or agree up to `max_depth`. The system is explored layer by layer and
    refined whenever it has doubled, so it may be infinite. If it is, and the states are bisimilar, only `max_depth`
    or a limit on time or work ends the search.
    """
    if left == right:
        return None
    explorer = Explorer((left, right), moves, labels)
    depth = refined_at = 0
    while True:
        last = explorer.complete or (max_depth is not None and depth >= max_depth)
        if last or len(explorer.states) >= 2 * refined_at:
            refined_at = len(explorer.states)
            # The last layer has no moves yet, which formulas of this depth cannot notice from the roots.
            formula = _separate(explorer.system(), 0, 1, max_depth if explorer.complete else depth)
            if formula is not None:
                return _confirmed(formula, moves, left, right, labels)
            if last:
                return None
        for _ in range(len(explorer.states) - explorer.expanded):
            explorer.expand()
        depth += 1


def distinguish_in(system: System, left: int, right: int) -> Formula | None:
    """Do as `distinguish` does, for a system that is already in memory."""
    formula = _separate(system, left, right, None)
    return None if formula is None else _confirmed(formula, system.moves, left, right, system.labels.__getitem__)


def _separate(system: System, left: int, right: int, max_depth: int | None) -> Formula | None:
    refinement = Refinement(system)
    while refinement.separation(left, right) is None:
        if refinement.stable or (max_depth is not None and refinement.depth >= max_depth):
            return None
        refinement.deepen()
    return run(_Builder(system, refinement).formula(left, right))


def _confirmed(formula: Formula, moves: Moves[S], left: S, right: S, labels: Labels[S] | None) -> Formula:
    if not holds(formula, left, moves, labels) or holds(formula, right, moves, labels):
        raise AssertionError("a distinguishing formula failed its re-evaluation")
    return formula


class _Builder:
    """Builds formulas for separated states. Equal formulas are one object, and are evaluated once for each block."""

    def __init__(self, system: System, refinement: Refinement) -> None:
        self._system, self._refinement = system, refinement
        self._for_blocks: dict[tuple[int, int, int], Formula] = {}
        self._shared: dict[Hashable, Formula] = {}
        self._truths: dict[tuple[Formula, int], bool] = {}

    def formula(self, left: int, right: int) -> Call[Formula]:
        """Return a formula of least depth that holds on `left` and not on `right`."""
        depth = self._separation(left, right)
        key = self._refinement.block(left, depth), self._refinement.block(right, depth)
        if (known := self._for_blocks.get((*key, depth))) is not None:
            return known
        consume(20)
        if depth == 0:
            ours, theirs = self._system.labels[left], self._system.labels[right]
            name, negated = min(ours - theirs or theirs - ours), ours <= theirs
            formula = self._shared.setdefault((Label, name), Label(name))
        else:
            options = [(False, *option) for option in self._unmatched(left, right, depth - 1)]
            options += [(True, *option) for option in self._unmatched(right, left, depth - 1)]
            negated, move, rivals = min(options, key=_likely_size)
            formula = yield from self._diamond(move, rivals, depth - 1)
        if negated:
            formula = self._shared.setdefault((Not, formula), Not(formula))
        self._for_blocks[*key, depth] = formula
        return formula

    def _separation(self, left: int, right: int) -> int:
        depth = self._refinement.separation(left, right)
        assert depth is not None
        return depth

    def _lifted(self, distribution: Distribution, depth: int) -> Distribution:
        consume(3 * len(distribution))
        return tuple(sorted(merged((self._refinement.block(target, depth), p) for target, p in distribution)))

    def _unmatched(self, state: int, other: int, depth: int) -> Iterator[tuple[Move, list[Distribution]]]:
        """Yield, for each action, a move of `state` that `other` cannot match, with the attempts that it has."""
        attempts: dict[Hashable, dict[Distribution, Distribution]] = {}
        for action, distribution in self._system.rows[other]:
            attempts.setdefault(action, {}).setdefault(self._lifted(distribution, depth), distribution)
        done = set()
        for action, distribution in self._system.rows[state]:
            rivals = attempts.get(action, {})
            if action not in done and self._lifted(distribution, depth) not in rivals:
                done.add(action)
                yield (action, distribution), list(rivals.values())

    def _diamond(self, move: Move, rivals: list[Distribution], depth: int) -> Call[Formula]:
        """Return a diamond that `move` satisfies and no rival does."""
        action, distribution = move
        bounds: list[_Bound] = []
        for rival in rivals:
            if (yield from self._meets(rival, bounds)):
                bounds.append((yield from self._bound(distribution, rival, depth)))
        for bound in bounds[-2::-1]:  # the last one is needed
            others = [other for other in bounds if other is not bound]
            for rival in rivals:
                if (yield from self._meets(rival, others)):
                    break
            else:
                bounds = others
        if len(bounds) > 1 and len(certain := [formula for p, formula in bounds if p == 1]) > 1:
            bounds = [(Fraction(1), self._conjunction(certain)), *(bound for bound in bounds if bound[0] != 1)]
        return self._shared.setdefault((Diamond, action, *bounds), Diamond(action, tuple(bounds)))

    def _bound(self, ours: Distribution, rival: Distribution, depth: int) -> Call[_Bound]:
        """Return a bound that `ours` meets and `rival` does not, given that they differ on blocks of this depth."""
        block = self._refinement.block
        lead = dict(merged([*self._lifted(ours, depth), *((b, -p) for b, p in self._lifted(rival, depth))]))
        chosen = max((target for target, _ in ours), key=lambda target: lead[block(target, depth)])
        outside = [(target, p) for target, p in rival if block(target, depth) != block(chosen, depth)]
        outside.sort(key=lambda branch: (self._separation(chosen, branch[0]), -branch[1]))
        conjuncts: list[Formula] = []
        kept, rival_kept = ours, rival
        for target, p in outside:
            if (target, p) in rival_kept:
                conjuncts.append((yield self.formula(chosen, target)))
                kept = yield from self._satisfying(kept, conjuncts[-1:])
                rival_kept = yield from self._satisfying(rival_kept, conjuncts[-1:])
                if _total(kept) > _total(rival_kept):
                    break
        for conjunct in conjuncts[-2::-1]:
            others = [other for other in conjuncts if other is not conjunct]
            wider = yield from self._satisfying(ours, others)
            if _total(wider) > _total((yield from self._satisfying(rival, others))):
                conjuncts, kept = others, wider
        return _total(kept), self._conjunction(conjuncts)

    def _conjunction(self, formulas: Sequence[Formula]) -> Formula:
        flat = (part for formula in formulas for part in (formula.operands if isinstance(formula, And) else [formula]))
        operands = tuple(dict.fromkeys(flat))
        return operands[0] if len(operands) == 1 else self._shared.setdefault((And, *operands), And(operands))

    def _meets(self, distribution: Distribution, bounds: Sequence[_Bound]) -> Call[bool]:
        for p, formula in bounds:
            if _total((yield from self._satisfying(distribution, [formula]))) < p:
                return False
        return True

    def _satisfying(self, branches: Distribution, formulas: Sequence[Formula]) -> Call[Distribution]:
        """Return the branches whose targets satisfy all the formulas."""
        for formula in formulas:
            consume(2 + 3 * len(branches))
            kept = []
            for branch in branches:
                key = formula, self._refinement.block(branch[0], formula.depth)
                if key not in self._truths:
                    self._truths[key] = yield self._truth(formula, branch)
                if self._truths[key]:
                    kept.append(branch)
            branches = tuple(kept)
        return branches

    def _truth(self, formula: Formula, branch: tuple[int, Fraction]) -> Call[bool]:
        if isinstance(formula, Label):
            return formula.name in self._system.labels[branch[0]]
        if isinstance(formula, Not):
            return not (yield from self._satisfying((branch,), [formula.operand]))
        if isinstance(formula, And):
            return bool((yield from self._satisfying((branch,), formula.operands)))
        assert isinstance(formula, Diamond)
        for action, distribution in self._system.rows[branch[0]]:
            if action == formula.action and (yield from self._meets(distribution, formula.bounds)):
                return True
        return False


def _likely_size(option: tuple[bool, Move, list[Distribution]]) -> tuple[int, bool, int]:
    """Rank the ways to build a diamond: each rival may cost a bound, and each of its targets a conjunct."""
    negated, _, rivals = option
    return len(rivals), negated, sum(map(len, rivals))


def _total(branches: Distribution) -> Fraction:
    return sum((p for _, p in branches), Fraction(0))
