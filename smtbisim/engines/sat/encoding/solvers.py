"""Propositional solvers: Z3 directly, and any other through pysmt.

Every call into a solver runs on a thread of its own while the caller waits. So the caller stays in Python code, where
it notices Ctrl-C and the time limit, and can then stop the solver.
"""

from __future__ import annotations

import json
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import z3

from smtbisim.engines.sat.encoding.pysmt_host import first_true
from smtbisim.runtime.programs import tied_group
from smtbisim.trusted.support.errors import InputError, LimitReached
from smtbisim.trusted.support.limits import consume, counting_memory_of

Literals = Sequence[int]
"""Variables are positive integers, and negative integers are their negations."""

T = TypeVar("T")


@dataclass(frozen=True)
class Satisfiable:
    """For each choice of the query, the position of its first true literal, or else its length."""

    positions: Sequence[int]


@dataclass(frozen=True)
class Unsatisfiable:
    """The clauses contradict these of the assumptions. With none, they are unsatisfiable in themselves."""

    core: Sequence[int]


Answer = Satisfiable | Unsatisfiable | None
"""`None` is undecided, which is never taken for unsatisfiable."""


class Query(NamedTuple):
    """Add `clauses`, and then solve under `assumptions`, giving up after about so many `conflicts`.

    Reading a whole model is slow. So the query lists `choices`, and the answer has the first true literal of each.
    """

    clauses: Sequence[Literals]
    assumptions: Literals
    choices: Sequence[Literals]
    conflicts: int


class Solver(Protocol):
    """One incremental problem."""

    def solve(self, query: Query) -> Answer:
        """Add the query's clauses, and answer it."""

    def close(self) -> None:
        """Free the problem."""


class Solvers:
    """A factory of incremental problems for the solver with this name. Leaving the `with` block frees them all."""

    def __init__(self, name: str = "z3", seed: int = 0) -> None:
        self._seed = seed
        self._host = None if name == "z3" else _Host(name, seed)
        self._made: list[Solver] = []

    def __enter__(self) -> Solvers:
        return self

    def __exit__(self, *_: object) -> None:
        if self._host:
            self._host.stop()
        for solver in self._made:
            solver.close()

    def new(self) -> Solver:
        """Start an empty problem."""
        solver: Solver = _Hosted(self._host) if self._host else _Z3(self._seed)
        self._made.append(solver)
        return solver


def _interruptibly(job: Callable[[], T], stop: Callable[[], None]) -> T:
    """Run a job on another thread, and check the limits while waiting. If the wait is cut short, call `stop`."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)

    try:
        threading.Thread(target=run, daemon=True).start()
        while not wait([future], 0.05).done:
            consume(0)
    except BaseException:
        for _ in range(10):  # a request to stop is lost if it comes just before the solver starts
            stop()
            if wait([future], 0.03).done:
                break
        raise
    return future.result()


class _Z3:
    """Z3's C interface. Clauses go in as SMT-LIB text, some thirty times faster than as Python terms."""

    _CHUNK = 20_000
    _FUEL_PER_COUNT: ClassVar = {"rlimit count": 0.25, "sat conflicts": 60}

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._context: Any = None
        self._solver: Any = None
        self._names: dict[int, str] = {}
        self._declarations: dict[int, Any] = {}
        self._fuel_so_far = 0
        self._busy = False
        self._stopped = False

    def solve(self, query: Query) -> Answer:
        self._busy = True
        answer, fuel = _interruptibly(lambda: self._solve(*query), self._stop)
        consume(fuel)
        return answer

    def close(self) -> None:
        if self._context is not None and not self._busy:  # a solver that ignored `_stop` is left to its thread
            context, solver = self._context, self._solver
            self._context = None

            def free() -> None:
                z3.Z3_solver_dec_ref(context, solver)
                z3.Z3_del_context(context)

            _interruptibly(free, stop=lambda: None)
        self._names, self._declarations = {}, {}

    def _stop(self) -> None:
        self._stopped = True
        if self._context is not None:
            z3.Z3_interrupt(self._context)

    def _solve(
        self, clauses: Sequence[Literals], assumptions: Literals, choices: Sequence[Literals], conflicts: int
    ) -> tuple[Answer, int]:
        try:
            if self._context is None:
                self._open()
            for start in range(0, len(clauses), self._CHUNK):
                if not self._stopped:
                    text = self._text(clauses[start : start + self._CHUNK])
                    z3.Z3_solver_from_string(self._context, self._solver, text)
            if self._stopped:
                return None, 0
            self._configure(conflicts)
            assumed = (z3.Ast * len(assumptions))(*map(self._term, assumptions))
            status = z3.Z3_solver_check_assumptions(self._context, self._solver, len(assumptions), assumed)
            fuel = 300 + 5 * len(clauses) + len(self._names) // 2 + self._search_fuel()
            if status == z3.Z3_L_TRUE:
                return Satisfiable(self._read(choices)), fuel + 4 * len(choices)
            if status == z3.Z3_L_FALSE:
                return Unsatisfiable(self._core(assumptions)), fuel
            return None, fuel
        except z3.Z3Exception as error:
            if "memory" in str(error):  # Z3 has one class of exception, and it carries no error code
                raise MemoryError from None
            raise
        finally:
            self._busy = False

    def _open(self) -> None:
        configuration = z3.Z3_mk_config()
        context = z3.Z3_mk_context(configuration)
        z3.Z3_del_config(configuration)
        self._handler = z3.Z3_set_error_handler(context, z3.z3_error_handler)  # must outlive the context
        self._solver = z3.Z3_mk_solver_for_logic(context, z3.Z3_mk_string_symbol(context, "QF_FD"))
        z3.Z3_solver_inc_ref(context, self._solver)
        self._context = context

    def _configure(self, conflicts: int) -> None:
        context = self._context
        symbol = partial(z3.Z3_mk_string_symbol, context)
        parameters = z3.Z3_mk_params(context)
        z3.Z3_params_inc_ref(context, parameters)
        z3.Z3_params_set_bool(context, parameters, symbol("ctrl_c"), False)
        # Phase caching keeps each model close to the last one.
        z3.Z3_params_set_symbol(context, parameters, symbol("phase"), symbol("basic_caching"))
        z3.Z3_params_set_uint(context, parameters, symbol("max_conflicts"), min(conflicts, 2**31))
        z3.Z3_params_set_uint(context, parameters, symbol("random_seed"), self._seed % 2**31)
        z3.Z3_solver_set_params(context, self._solver, parameters)
        z3.Z3_params_dec_ref(context, parameters)

    def _text(self, clauses: Sequence[Literals]) -> str:
        """Write clauses in SMT-LIB, after declarations of the variables that are new."""
        names = self._names
        lines = []
        for variable in sorted({abs(literal) for clause in clauses for literal in clause if literal not in names}):
            names[variable], names[-variable] = f"v{variable}", f"(not v{variable})"
            lines.append(f"(declare-const v{variable} Bool)")
        lines += [f"(assert (or {' '.join(map(names.__getitem__, clause)) or 'false'}))" for clause in clauses]
        return "\n".join(lines)

    def _search_fuel(self) -> int:
        """Estimate the fuel of the last search from Z3's counters. Unlike its time, they are the same in every run."""
        context = self._context
        statistics = z3.Z3_solver_get_statistics(context, self._solver)
        z3.Z3_stats_inc_ref(context, statistics)
        total = 0
        for index in range(z3.Z3_stats_size(context, statistics)):
            if weight := self._FUEL_PER_COUNT.get(z3.Z3_stats_get_key(context, statistics, index)):
                small = z3.Z3_stats_is_uint(context, statistics, index)
                read = z3.Z3_stats_get_uint_value if small else z3.Z3_stats_get_double_value
                total += int(weight * read(context, statistics, index))
        z3.Z3_stats_dec_ref(context, statistics)
        fuel = max(0, total - self._fuel_so_far)
        self._fuel_so_far = total
        return fuel

    def _declaration(self, variable: int) -> Any:
        if variable not in self._declarations:
            context = self._context
            symbol, sort = z3.Z3_mk_string_symbol(context, f"v{variable}"), z3.Z3_mk_bool_sort(context)
            self._declarations[variable] = z3.Z3_mk_func_decl(context, symbol, 0, (z3.Sort * 0)(), sort)
        return self._declarations[variable]

    def _term(self, literal: int) -> Any:
        variable = z3.Z3_mk_app(self._context, self._declaration(abs(literal)), 0, (z3.Ast * 0)())
        return variable if literal > 0 else z3.Z3_mk_not(self._context, variable)

    def _core(self, assumptions: Literals) -> list[int]:
        """Return the unsatisfiable core. If Z3 names a term that is not an assumption, return all assumptions."""
        context = self._context
        terms = z3.Z3_solver_get_unsat_core(context, self._solver)
        z3.Z3_ast_vector_inc_ref(context, terms)
        core = {z3.Z3_ast_vector_get(context, terms, i).value for i in range(z3.Z3_ast_vector_size(context, terms))}
        z3.Z3_ast_vector_dec_ref(context, terms)
        literals = [literal for literal in assumptions if self._term(literal).value in core]
        return literals if len(literals) == len(core) else list(assumptions)

    def _read(self, choices: Sequence[Literals]) -> list[int]:
        context = self._context
        model = z3.Z3_solver_get_model(context, self._solver)
        z3.Z3_model_inc_ref(context, model)
        true = z3.Z3_mk_true(context).value

        def value(variable: int) -> bool:
            return bool(z3.Z3_model_get_const_interp(context, model, self._declaration(variable)).value == true)

        positions = [first_true(choice, value) for choice in choices]
        z3.Z3_model_dec_ref(context, model)
        return positions


class _Host:
    """A child process that runs a solver through pysmt. pysmt cannot stop a solver, but a process can be killed."""

    def __init__(self, name: str, seed: int) -> None:
        self._name = name
        self.problems = count()
        command = [sys.executable, "-P", str(Path(__file__).with_name("pysmt_host.py")), name, str(seed)]
        with ExitStack() as stack:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                process_group=stack.enter_context(tied_group()),  # a busy solver would not notice that we have died
            )
            self._group = stack.pop_all()
        try:
            available = self.ask()
            if name not in available:
                hint = f"Available: {', '.join(available)}. `pip install cvc5` adds cvc5; `pysmt-install` adds others."
                raise InputError(f"pysmt cannot find a solver named {name!r}", None, hint)
        except BaseException:
            self.stop()
            raise

    def ask(self, *request: object) -> Any:
        """Send a request and return the reply. `pysmt_host` describes both."""

        def exchange() -> str:
            assert self._process.stdin and self._process.stdout
            with suppress(OSError):
                self._process.stdin.write(json.dumps(request) + "\n")
                self._process.stdin.flush()
            return self._process.stdout.readline()

        with counting_memory_of(self._process.pid):
            line = _interruptibly(exchange, self._process.kill)
        answer = json.loads(line) if line else {"error": "its process ended"}
        if isinstance(answer, dict):
            raise LimitReached(f"the solver {self._name} gave no answer: {answer['error']}")
        return answer

    @property
    def running(self) -> bool:
        return self._process.returncode is None

    def stop(self) -> None:
        with self._group, suppress(OSError), self._process:
            self._process.kill()


class _Hosted:
    """One problem in the child process. It ignores the limit on conflicts, and its core is all the assumptions."""

    def __init__(self, host: _Host) -> None:
        self._host = host
        self._problem = next(host.problems)

    def solve(self, query: Query) -> Answer:
        positions: list[int] | None = self._host.ask(self._problem, query.clauses, query.assumptions, query.choices)
        consume(5000 + 50 * len(query.clauses))
        return Unsatisfiable(query.assumptions) if positions is None else Satisfiable(positions)

    def close(self) -> None:
        if self._host.running:
            self._host.ask(self._problem)
