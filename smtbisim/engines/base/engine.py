"""The interface of an engine: a way of proving or refuting a claim."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import HypothesisClass, Record
from smtbisim.engines.base.result import Witness
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.evidence.proofs.linear import LinearProof
from smtbisim.evidence.proofs.proof import Proof
from smtbisim.runtime.scheduler import Slices
from smtbisim.trusted.automata.alphabet import Word
from smtbisim.trusted.compiler.pipeline import ProtocolModel
from smtbisim.trusted.model.model import Model
from smtbisim.trusted.model.system import RegularSystem
from smtbisim.trusted.model.validation import compile_model


@dataclass(frozen=True)
class Problem:
    """What an engine is given. All engines of a run share the `record` and the `solvers`.

    If the `model` is a protocol, `protocol` gives access to the compiler's stages. It is `None` for a hand-written
    model, and for a `RegularEngine`, which sees a protocol only as the regular model that it compiles to.
    """

    model: Model
    protocol: ProtocolModel | None
    options: Options
    record: Record
    solvers: Solvers


@dataclass(frozen=True)
class Unknown:
    """Why an engine has no verdict. If it has an `error`, and no other engine has a verdict, the run raises that."""

    reason: str
    error: Exception | None = None


class DistinguishablePair(NamedTuple):
    """A claimed pair of configurations that differ within `depth` steps. The portfolio makes a `Witness` of it."""

    left: Word
    right: Word
    depth: int


Outcome = Proof | LinearProof | DistinguishablePair | Witness | Unknown
"""What an engine returns. Only one that `checks_its_findings` may return a finished `Witness`."""


class Engine(ABC):
    """One search, on one problem. A subclass needs a `name` and `run`. The rest has defaults."""

    name: ClassVar[str]
    """What a result gives as `found_by`, if the engine has found its proof."""
    checks_its_findings: ClassVar[bool] = False
    """Whether it may write proofs and witnesses to the record, where a limit cannot lose them.

    Nothing checks those again. So such an engine must itself have a proof checked, or a witness confirmed, before it
    records it. For a protocol it must also call `record.validate`, unless it is a `RegularEngine`.
    """
    runs_after_proof: ClassVar[bool] = False
    """Whether it goes on when another engine has a proof. If so, it must see to its own end."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.options = problem.options
        self.record = problem.record

    def why_not(self) -> str | None:
        """Return why the engine does not apply to the problem, or `None` if it does. This must be quick."""
        return None

    @abstractmethod
    def run(self) -> Slices[Outcome]:
        """Search, yield after each slice of work, and return a proof, a witness, or the reason for having neither.

        Long loops must call `consume`, which counts fuel and enforces the limits. The simplest way is to write the
        search as a plain function, and to `return (yield from in_slices(function))`.

        The portfolio checks what is returned.
        """

    def has_head_start(self, fuel: int) -> bool:
        """Tell whether the engines after this one should still wait, now that it has consumed so much `fuel`."""
        return False

    def delay(self) -> float:
        """Return how much fuel each other engine may consume before this one starts."""
        return 0

    def stride(self, fuel: int) -> float:
        """Return the stride for the next slice, after so much `fuel`. A stride of 5 gives a fifth of a share."""
        return 1

    def findings(self, reason: str) -> Outcome:
        """Return the outcome of a search that writes to the record: what that holds, or else this `reason`."""
        return self.record.proof or self.record.witness or Unknown(reason)


class RegularEngine(Engine):
    """An engine that searches a regular model for a regular bisimulation, or for a claimed pair that is not bisimilar.

    `regular/` does the rest. It compiles and validates a protocol, and looks for the leak behind a witness. If the
    reversal of the model is cheaper, it starts a second instance of the engine on that.

    `system` has the model's automata. It is the engine's own copy, so what one engine has cached never changes the fuel
    that another consumes. `hypothesis_class` is the best kind of proof that the engine can find.
    """

    needs_automata: ClassVar[bool] = True
    """If false, the engine has no `system`. It runs while the model is being compiled, and stops when that is done."""
    takes_reversal: ClassVar[bool] = True
    leads: ClassVar[bool] = False
    """Whether its reason for "unknown" is that of the run. When it gives up, the others get only a little more fuel."""
    minimizes: ClassVar[bool] = False
    """Whether it can find a smaller proof than one that is known, or show that there is none."""

    system: RegularSystem

    def __init__(self, problem: Problem, is_first: bool = True) -> None:
        """`is_first` is false for the second instance, which reads the words in the other direction."""
        super().__init__(problem)
        self.is_first = is_first
        self.hypothesis_class = HypothesisClass()
        if self.needs_automata:
            self.system = compile_model(problem.model)
            self.hypothesis_class = HypothesisClass(self.options.up_to == "always", self.system.alphabet.mirrored)

    def can_shrink(self, proof: Proof) -> bool:
        """Tell whether the engine searches for smaller proofs of the same kind as this one."""
        kind = HypothesisClass.of(proof)
        return self.minimizes and self.hypothesis_class.rank == kind.rank and self.hypothesis_class.includes(kind)
