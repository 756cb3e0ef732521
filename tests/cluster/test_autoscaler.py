"""What is read from the autoscaler's logs, and how it is told. `make cloud-test` has a real one write them."""

from parksweep.cluster import autoscaler
from parksweep.cluster.autoscaler import AutoscalerLog
from parksweep.sweep.progress import Progress

NO_LAUNCH = "INFO node_provider.py:1 -- Failed to launch 2 nodes of type c6i: No \x1b[1mcapacity\x1b[0m.\n"


def add(path, text):
    with path.open("a") as log:
        log.write(text)


def test_a_failed_launch_is_told_and_its_kind_avoided_for_a_while(tmp_path, monkeypatch):
    add(tmp_path / "monitor.log", NO_LAUNCH.replace("c6i", "old"))
    log = AutoscalerLog(tmp_path)
    add(tmp_path / "monitor.log", NO_LAUNCH[:60])
    log.read()
    assert (log.reason, log.short_kinds) == ("", ())
    add(tmp_path / "monitor.log", NO_LAUNCH[60:])
    log.read()
    assert (log.reason, log.short_kinds) == ("Failed to launch 2 nodes of type c6i: No capacity", ("c6i",))
    monkeypatch.setattr(autoscaler, "AVOIDED_SECONDS", 0)
    assert log.reason and not log.short_kinds


def test_a_failed_setup_is_told_with_the_installers_error(tmp_path):
    log = AutoscalerLog(tmp_path)
    add(tmp_path / "monitor.out", "Collecting numba\r\nERROR: No matching distribution found for numba\r\n")
    add(tmp_path / "monitor.log", "Ray installation failed on instance i-07: unexpected status\n")
    log.read()
    assert log.reason.startswith("Ray installation failed on instance i-07 (ERROR: No matching distribution found")


def test_the_progress_line_has_the_shortage_only_while_it_lasts():
    short = Progress(9, 4, 0, 2, None, None, 0, asked=30, reason="no capacity")
    assert short.in_words(str) == "4 of 9 points, 2 workers of 30 asked for; the autoscaler says: no capacity"
    assert short._replace(actors=30).in_words(str) == "4 of 9 points, 30 workers"
    assert short._replace(done=9).in_words(str) == "9 of 9 points"
