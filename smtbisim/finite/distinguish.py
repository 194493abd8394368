"""A modal formula of least depth that tells two states apart.

If two states first differ at depth k, one of them has a move that the other cannot match on the blocks of depth k - 1.
Call the other state's moves with that action the *rivals*. The formula is a diamond with a bound against each rival:

1. Some block gets more probability from the move than from the rival.
2. For a target of the rival outside that block, recursion gives a formula that holds on the block and not on the
   target. We conjoin such formulas until the move gives the conjunction more probability than the rival does.
3. Conjuncts and bounds that prove unnecessary are dropped.

The rounds of the refinement make the depth least. Least size is NP-hard, so we only approach that, greedily.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from smtbisim.finite.modal import And, Diamond, Formula, Label, Not, holds
from smtbisim.finite.recursion import Call, run
from smtbisim.finite.refine import Refinement
from smtbisim.finite.system import Distribution, Explorer, Labels, Move, Moves, S, System, merged
from smtbisim.trusted.support.limits import consume

_Bound = tuple[Fraction, Formula]
"""A distribution meets the bound if it gives the formula at least this probability."""


class _Unmatched(NamedTuple):
    """A move that no rival matches. If it is the right state's, its diamond must be `negated`."""

    negated: bool
    move: Move
    rivals: list[Distribution]

    def likely_size(self) -> tuple[int, bool, int]:
        """Estimate the size of the diamond: each rival may cost a bound, and each of its targets a conjunct."""
        return len(self.rivals), self.negated, sum(map(len, self.rivals))


def distinguish(
    moves: Moves[S], left: S, right: S, *, labels: Labels[S] | None = None, max_depth: int | None = None
) -> Formula | None:
    """Return a formula of least depth that holds on `left` and not on `right`, evaluated on both to make sure.

    Return `None` if the states are bisimilar, or agree up to `max_depth`. The system is explored layer by layer and
    refined whenever it has doubled, so it may be infinite. If it is, and the states are bisimilar, only `max_depth`
    or a limit on time or fuel ends the search.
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
    """Refine until two states are separated, and build their formula."""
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
    """Builds formulas for separated states. Equal formulas are one object, and are evaluated once for each block.

    Formulas may be very deep, so the methods are generators that `recursion.run` drives.
    """

    def __init__(self, system: System, refinement: Refinement) -> None:
        self._system = system
        self._refinement = refinement
        self._for_blocks: dict[tuple[int, int, int], Formula] = {}
        self._shared: dict[Hashable, Formula] = {}
        self._truths: dict[tuple[Formula, int], bool] = {}

    def formula(self, left: int, right: int) -> Call[Formula]:
        """Return a formula of least depth that holds on `left` and not on `right`."""
        depth = self._separation(left, right)
        key = self._refinement.block(left, depth), self._refinement.block(right, depth), depth
        if key in self._for_blocks:
            return self._for_blocks[key]
        consume(20)
        if depth == 0:
            ours, theirs = self._system.labels[left], self._system.labels[right]
            negated = ours <= theirs
            name = min(theirs - ours if negated else ours - theirs)
            formula = self._shared.setdefault((Label, name), Label(name))
        else:
            options = [
                *self._unmatched(left, right, depth - 1, negated=False),
                *self._unmatched(right, left, depth - 1, negated=True),
            ]
            negated, move, rivals = min(options, key=_Unmatched.likely_size)
            formula = yield from self._diamond(move, rivals, depth - 1)
        if negated:
            formula = self._shared.setdefault((Not, formula), Not(formula))
        self._for_blocks[key] = formula
        return formula

    def _separation(self, left: int, right: int) -> int:
        depth = self._refinement.separation(left, right)
        assert depth is not None
        return depth

    def _lifted(self, distribution: Distribution, depth: int) -> Distribution:
        """Return the distribution over the blocks of this depth."""
        consume(3 * len(distribution))
        return tuple(sorted(merged((self._refinement.block(target, depth), p) for target, p in distribution)))

    def _unmatched(self, state: int, other: int, depth: int, *, negated: bool) -> Iterator[_Unmatched]:
        """Yield, for each action, a move of `state` that `other` cannot match on the blocks of this depth, if any."""
        by_action: dict[Hashable, dict[Distribution, Distribution]] = {}  # one rival for each distribution over blocks
        for action, distribution in self._system.rows[other]:
            by_action.setdefault(action, {}).setdefault(self._lifted(distribution, depth), distribution)
        done = set()
        for action, distribution in self._system.rows[state]:
            rivals = by_action.get(action, {})
            if action not in done and self._lifted(distribution, depth) not in rivals:
                done.add(action)
                yield _Unmatched(negated, (action, distribution), list(rivals.values()))

    def _diamond(self, move: Move, rivals: list[Distribution], depth: int) -> Call[Formula]:
        """Return a diamond that `move` satisfies and no rival does."""
        action, distribution = move
        bounds: list[_Bound] = []
        for rival in rivals:
            if (yield from self._meets(rival, bounds)):
                bounds.append((yield from self._bound(distribution, rival, depth)))
        # Drop each bound without which every rival still fails. The last one was added because it is needed.
        for bound in reversed(bounds[:-1]):
            others = [other for other in bounds if other is not bound]
            for rival in rivals:
                if (yield from self._meets(rival, others)):
                    break
            else:
                bounds = others
        certain = [formula for p, formula in bounds if p == 1]
        if len(certain) > 1:  # bounds of probability 1 read better as one, on the conjunction
            uncertain = [(p, formula) for p, formula in bounds if p != 1]
            bounds = [(Fraction(1), self._conjunction(certain)), *uncertain]
        return self._shared.setdefault((Diamond, action, *bounds), Diamond(action, tuple(bounds)))

    def _bound(self, ours: Distribution, rival: Distribution, depth: int) -> Call[_Bound]:
        """Return a bound that `ours` meets and `rival` does not, given that they differ on blocks of this depth."""
        block = self._refinement.block
        lead = dict(self._lifted(ours, depth))  # by block: how much more probability it gets from us
        for number, p in self._lifted(rival, depth):
            if number in lead:
                lead[number] -= p
        chosen = max((target for target, _ in ours), key=lambda target: lead[block(target, depth)])
        outside = [(target, p) for target, p in rival if block(target, depth) != block(chosen, depth)]
        # Rule out first the targets that have the shallowest formulas, and among those the likeliest.
        outside.sort(key=lambda branch: (self._separation(chosen, branch[0]), -branch[1]))
        conjuncts: list[Formula] = []
        kept, rival_kept = ours, rival  # the branches that satisfy all the conjuncts
        for target, p in outside:
            if (target, p) in rival_kept:
                conjunct = yield self.formula(chosen, target)
                conjuncts.append(conjunct)
                kept = yield from self._satisfying(kept, [conjunct])
                rival_kept = yield from self._satisfying(rival_kept, [conjunct])
                if _total(kept) > _total(rival_kept):
                    break
        # Drop each conjunct without which we still lead. The last one was added because it is needed.
        for conjunct in reversed(conjuncts[:-1]):
            others = [other for other in conjuncts if other is not conjunct]
            wider = yield from self._satisfying(ours, others)
            rival_wider = yield from self._satisfying(rival, others)
            if _total(wider) > _total(rival_wider):
                conjuncts, kept = others, wider
        return _total(kept), self._conjunction(conjuncts)

    def _conjunction(self, formulas: Sequence[Formula]) -> Formula:
        """Return the conjunction, with no nested conjunction and no operand twice."""
        flat: list[Formula] = []
        for formula in formulas:
            flat += formula.operands if isinstance(formula, And) else [formula]
        operands = tuple(dict.fromkeys(flat))
        if len(operands) == 1:
            return operands[0]
        return self._shared.setdefault((And, *operands), And(operands))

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
        """Evaluate a formula on the target of a branch."""
        state, _ = branch
        if isinstance(formula, Label):
            return formula.name in self._system.labels[state]
        if isinstance(formula, Not):
            return not (yield from self._satisfying((branch,), [formula.operand]))
        if isinstance(formula, And):
            return bool((yield from self._satisfying((branch,), formula.operands)))
        assert isinstance(formula, Diamond)
        for action, distribution in self._system.rows[state]:
            if action == formula.action and (yield from self._meets(distribution, formula.bounds)):
                return True
        return False


def _total(branches: Distribution) -> Fraction:
    if len(branches) == 1:  # the usual case, and adding fractions is slow
        return branches[0][1]
    return sum((p for _, p in branches), Fraction(0))
