from tests.cli.running import on_terminal, process

# The work lasts until the bar's timer, if there is one, has run out.
WORK = """
import logging, sys, threading
from pvsignal.render.terminal import progress
logging.getLogger("pvsignal").setLevel(sys.argv[1])
progress.PATIENCE = float(sys.argv[2])
with progress.progress_bar("[bold]Working") as report:
    report(1, 4)
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer) and progress.PATIENCE < 1:
            thread.join()
    report(3, 4)
print("rich" in sys.modules)
"""


def test_long_work_shows_a_bar_on_a_terminal_and_gives_the_cursor_back():
    shown = on_terminal("INFO", 0, python=("-c", WORK))
    assert "[bold]Working" in shown and "75%" in shown and "\x1b[?25h" in shown


def test_no_bar_for_quick_work_under_quiet_or_into_a_file():
    assert on_terminal("INFO", 1000, python=("-c", WORK)).strip() == "False"
    assert on_terminal("WARNING", 0, python=("-c", WORK)).strip() == "False"
    done = process("INFO", 0, python=("-c", WORK))
    assert (done.stdout, done.stderr) == ("False\n", "")


def test_work_within_other_work_has_the_bar_for_a_while():
    inner = """
    with progress.progress_bar("Compiling") as inner:
        inner(2, 5)
        progress._open[0].shown.refresh()
    report(3, 4)"""
    shown = on_terminal("INFO", 0, python=("-c", WORK.replace("\n    report(3, 4)", inner)))
    assert shown.index("Compiling") < shown.index("40%") < shown.rindex("[bold]Working") < shown.rindex("75%")
    assert shown.count("\x1b[?25l") == 1  # one display, not two
