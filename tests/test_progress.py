import re
import time

import pytest

from brlvof import progress
from brlvof.progress import shown, stage_shown


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0.01)


def next_lines(capsys):
    capsys.readouterr()
    for _ in range(3000):
        time.sleep(0.02)
        if written := capsys.readouterr().err.strip():
            return written.splitlines()
    pytest.fail("Nothing was written.")


def test_a_log_gets_the_time_left_at_this_runs_own_pace(capsys):
    """The run has resumed at 50%, and does a further 10% in a minute."""
    with shown(True) as bars:
        bars.get_time = lambda: 0.0
        task = bars.add_task("Chains", total=1000, completed=500)
        bars.add_task("Finished", total=1, completed=1)
        bars.get_time = lambda: 60.0
        bars.update(task, completed=600)
        next_lines(capsys)
        assert set(next_lines(capsys)) == {"Chains: 60% done, about 0:04:00 left"}


def test_a_stage_of_unknown_length_gets_the_time_so_far(capsys):
    with stage_shown("Saving", True):
        assert re.fullmatch(r"Saving: 0:00:\d\d so far", next_lines(capsys)[0])


@pytest.mark.parametrize("enabled", [True, False])
def test_a_terminal_gets_bars_unless_it_is_quiet(capsys, monkeypatch, enabled):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with shown(enabled) as bars:
        bars.advance(bars.add_task("Chains", total=4))
    written = capsys.readouterr()
    assert (written.out, bool(re.search("Chains .*━.* 25%", written.err))) == ("", enabled)
