import tracemalloc
from itertools import chain

from slopd.rules.core.ci_logs import excerpt


def filler(count, word="step"):
    return (f"{word} {n}" for n in range(count))


def test_a_short_log_is_whole_but_for_times():
    assert excerpt(["\ufeff2030-01-01T12:00:00.1234567Z one\r", "two"]) == "one\ntwo"
    assert excerpt([]) == ""


def test_a_buried_failure_comes_with_its_surroundings():
    lines = excerpt(chain(filler(1000), ["FAILED test_sum"], filler(1000, "after"))).splitlines()
    assert lines[:5] == ["[997 lines left out]", "step 997", "step 998", "step 999", "FAILED test_sum"]
    assert lines[10:13] == ["after 5", "[934 lines left out]", "after 940"]
    assert lines[-1] == "after 999"


def test_clean_up_does_not_push_out_the_failed_step():
    text = excerpt(chain(filler(500), ["##[error]Exit code 1."], filler(500, "clean-up")))
    assert "step 450" in text
    assert "clean-up 499" not in text and text.endswith("[494 lines left out]")


def test_the_failed_steps_command_is_kept_however_much_it_printed():
    steps = [["##[group]Run npm ci", *filler(500)], ["##[group]Run make", "make", "make check", *filler(500)]]
    text = excerpt(chain(*steps, ["##[error]Exit code 1.", *filler(9), "##[group]Run upload"]))
    assert "Run make\nmake\nmake check\n" in text and "npm ci" not in text and "upload" not in text


def test_a_flood_of_errors_keeps_the_first_and_the_last_and_stays_short():
    lines = excerpt(f"error {n} {'x' * 1000}" for n in range(2000)).splitlines()
    assert lines[0].startswith("error 0 ")
    assert lines[-1].startswith("error 1999 ")
    assert len(lines) < 200
    assert max(map(len, lines)) <= 300 and lines[0].endswith("more characters are left out]")


def test_memory_is_flat():
    tracemalloc.start()
    try:
        excerpt(f"{'##[error]' if n % 50 == 0 else 'step'} {n:0200}" for n in range(30_000))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 600_000  # a tenth of the log
