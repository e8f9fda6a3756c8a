import pytest

from service.errors import InputError
from service.times import parse_range

BILLION = 1_000_000_000  # 2001-09-09 01:46:40 UTC
MIDNIGHT = BILLION - 6400


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("2001-09-09T01:46:40Z", BILLION),
        ("2001-09-09t01:46:40z", BILLION),
        (" 2001-09-09 01:46:40.25 ", BILLION + 0.25),
        ("2001-09-08T22:46:40-03:00", BILLION),
        ("2001-09-09", MIDNIGHT),
        ("20010909", MIDNIGHT),
        ("2001-09", MIDNIGHT - 8 * 86_400),
        ("1000000000.5", BILLION + 0.5),
        ("0", 0),
        ("now", BILLION),
        ("90s", BILLION - 90),
        ("10min", BILLION - 600),
        ("-1.5h", BILLION - 5400),
        ("7d", BILLION - 604_800),
        ("9999w", 0),
    ],
)
def test_times(text, seconds):
    assert parse_range(text, None, now=BILLION) == (seconds, None)


@pytest.mark.parametrize(
    "text", ["", "soon", "nan", "1M", "01/02/2026", "2026-02-30", "2026-03-01-03:00", "1772323200000"]
)
def test_a_bad_time_is_named(text):
    with pytest.raises(InputError, match=f"--to '{text}' is not"):
        parse_range(None, text)


def test_a_backward_range():
    with pytest.raises(InputError, match=r"--from \(2001-09-09T00:46:40Z\) must be before --to"):
        parse_range("1h", "2h", now=BILLION)
