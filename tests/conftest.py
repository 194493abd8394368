import gc
import json
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings
from paths import ROOT
from typer.testing import CliRunner

from smtbisim.cli.app import application

gc.set_threshold(3_000_000, 20, 100)  # with the program's own threshold, collections take a tenth of the time

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def children_hear_signals():
    """Let the programs that tests start hear the signals that the suite was started to ignore.

    A background job ignores SIGINT, and `nohup` ignores SIGHUP. A child inherits that, but it does not inherit a
    handler. So a handler that does nothing keeps the suite deaf, and gives each child the default.
    """
    ignored = []
    for name in ("SIGINT", "SIGHUP", "SIGTERM"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number is not None and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
            ignored.append(number)
    yield
    for number in ignored:
        signal.signal(number, signal.SIG_IGN)


class Run(subprocess.CompletedProcess):
    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture(scope="session")
def cli():
    """Run the program in a fresh process, from the project's root. No run may print a traceback."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "smtbisim", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **{"cwd": ROOT, "timeout": 300, **options})
        assert "Traceback" not in done.stderr
        return Run(command, done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def program():
    """Run a command in this process, which is quicker than `cli`, but without the supervisor."""

    def run(*arguments):
        arguments = list(map(str, arguments))
        done = CliRunner().invoke(application(arguments), arguments, catch_exceptions=False)
        return Run(arguments, done.exit_code, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def outside():
    """The folder of other projects' files with known answers, which is not part of this one."""
    folder = ROOT.parent / "shared" / "outside"
    if not folder.is_dir():
        pytest.skip("the files with known answers are not here")
    return folder


@pytest.fixture(scope="module")
def no_warnings():
    """Look for no warnings, which would take most of the time on tiny models."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("analysis.check", "engines.regular.portfolio"):
            patch.setattr(f"smtbisim.{module}.model_warnings", lambda *_: ())
        yield


GIVE_UP_AFTER = {
    "linear.engine._FOR_SMALL_SIZES": 50_000,
    "linear.engine._FOR_LATER_DIFFERENCES": 50_000,
    "refutation.leaks._EACH_OTHER": 50_000,
    "refutation.leaks._ALL_OTHERS": 50_000,
    "refutation.refuter._SHORTENING": 40_000,
    "refutation.refuter._TRACES": 20_000,
    "regular.portfolio._AFTER_ALL_SIZES": 20_000,
    "regular.portfolio._AFTER_LEADER": 200_000,
    "sat.search.loop._LAST_TRY": 20_000,
}


@pytest.fixture
def short_searches(monkeypatch):
    """Let searches that find nothing give up after a fraction of a second. Their budgets are meant for large models."""
    for name, fuel in GIVE_UP_AFTER.items():
        monkeypatch.setattr(f"smtbisim.engines.{name}", fuel)
