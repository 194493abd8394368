"""Run engines of one's own choice, whatever the registry says."""

from smtbisim.engines.base.engine import Problem
from smtbisim.engines.base.options import Options
from smtbisim.engines.base.record import Record
from smtbisim.engines.portfolio import run_engines
from smtbisim.engines.sat.encoding.solvers import Solvers
from smtbisim.runtime.scheduler import Scheduler
from smtbisim.trusted.compiler.pipeline import protocol_of


def result_of(classes, model, progress=None, **options):
    """Return what `synthesize` would, with just these engines."""
    options, record = Options(**options), Record(progress)
    with Solvers() as solvers:
        reason = run_engines(Problem(model, protocol_of(model), options, record, solvers), classes)
    return record.result(reason, claims_minimal=False)


def run_alone(cls, model):
    """Return the outcome of an engine on a hand-written model, with no portfolio around it."""
    with Solvers() as solvers, Scheduler() as scheduler:
        task = scheduler.add(cls(Problem(model, None, Options(), Record(), solvers)).run())
        while not task.done:
            scheduler.advance(task)
    return task.result
