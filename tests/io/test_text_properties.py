"""Any table, in any dialect, reads back the same or is refused."""

import csv
import io
import random

import numpy as np
import pytest

import variostrap as vs

WORDS = ["north", "a,b", "a;b", 'say "hi"', "Größe", "two words", "x|y", "line\nbreak", "5 a", "-"]


def written(value, places, decimal, thousands, exponent):
    text = f"{value:.{places}e}" if exponent else f"{value:{',' * bool(thousands)}.{places}f}"
    return text.translate({ord(","): thousands, ord("."): decimal}), float(text.replace(",", ""))


def table_in_some_dialect(seed):
    pick = random.Random(seed)
    separator, decimal = pick.choice(",;\t| "), pick.choice("..,")
    thousands = pick.choice(["", "", "", "'", " ", "," if decimal == "." else "."])
    blank = pick.choice(["NA", "NaN", "."] + [""] * (separator != " "))
    size, cells, numbers = pick.choice([3, 4, 8, 30]), {}, {}
    for name in ["x", "y", "z", "höhe"][: pick.randint(3, 4)]:
        scale, low = 10 ** pick.randint(0, 7), pick.choice([-1, 0, 0.1])
        style = pick.choice([0, 0, 1, 2, 3, 3, 6]), decimal, thousands, pick.random() < 0.1
        both = [
            (blank, np.nan)
            if pick.random() < 0.08
            else written(scale * pick.uniform(low, 1), *style)
            for _ in range(size)
        ]
        cells[name], numbers[name] = zip(*both, strict=True)
    if pick.random() < 0.5:
        cells["remark"] = pick.choices(WORDS, k=size)
    names, file = pick.sample(list(cells), len(cells)), io.StringIO()
    above = pick.choice([[], [], [], [["Survey 2020"], []], [["# exported"]]])
    quoting = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        file, delimiter=separator, quoting=quoting, lineterminator=pick.choice(["\n", "\r\n"])
    )
    writer.writerows([*above, names, *zip(*(cells[name] for name in names), strict=True)])
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return file.getvalue().encode(encoding), numbers, pick.choice([None, None, decimal])


def outcome(seed, path):
    content, numbers, decimal = table_in_some_dialect(seed)
    path.write_bytes(content)
    expected = np.column_stack([numbers[name] for name in "xyz"])
    expected, answers = expected[~np.isnan(expected).any(axis=1)], 0
    for read in (
        lambda **names: vs.read(path, decimal=decimal, **names),
        lambda **names: vs.Sample.from_frame(vs.read_table(path, decimal=decimal), **names),
    ):
        try:
            sample = read(x="x", y="y", value="z", as_is=["x", "y", "z"])
        except ValueError:
            continue
        found = np.column_stack([sample.coords, sample.values])
        assert np.array_equal(found, expected), (seed, content)
        answers += 1
    return answers / 2


@pytest.mark.parametrize("start", [0, 200])
def test_a_table_is_never_read_differently(start, tmp_path):
    assert np.mean([outcome(seed, tmp_path / "t.csv") for seed in range(start, start + 200)]) > 0.7
