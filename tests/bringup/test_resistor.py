import pytest

from ledsdk import InputError
from ledsdk.chips.resistor import SERIES, nearest_standard, parse_ohms


@pytest.mark.parametrize(
    ("value", "ohms"),
    [
        (930, 930), ("930", 930), ("930R", 930), ("4.7k", 4700), ("4k7", 4700), ("4K02", 4020), ("1M", 1e6),
        (" 4.7 kOhm ", 4700), ("930\N{OHM SIGN}", 930), ("1k\N{GREEK CAPITAL LETTER OMEGA}", 1000),
        ("93R1", 93.1), ("4.7e3", 4700), (".5k", 500), ("2.01k", 2010),
    ],
)  # fmt: skip
def test_reads_what_people_write(value, ohms):
    assert parse_ohms(value) == ohms


@pytest.mark.parametrize("value", ["", "k", "4,7k", "4.7k7", "-930", "0", "1m", "nan", "1e99", 0, True, None])
def test_refuses_the_rest(value):
    with pytest.raises(InputError, match="resistance"):
        parse_ohms(value)


@pytest.mark.parametrize(
    ("ohms", "e24", "e96"), [(922.5, 910, 931), (4700, 4700, 4750), (995, 1000, 1000), (31.2, 30, 30.9)]
)
def test_nearest_standard_values(ohms, e24, e96):
    assert (nearest_standard(ohms, "E24"), nearest_standard(ohms, "E96")) == (e24, e96)


def test_e96_holds_the_catalogue_values():
    assert {102, 133, 249, 332, 499, 604, 681, 825, 976} < set(SERIES["E96"])
