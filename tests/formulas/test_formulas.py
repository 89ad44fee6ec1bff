"""Formulas as R users type them, against R's model.matrix."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest

import variostrap as vs
from support import require_r

# The same columns in the same order, or, where the second list has it, the same span.
SAME = [
    "z ~ I((a > 1) + (b > 1))",
    "z ~ I((a > 1) - (b > 1)) + I(-(a > 2))",
    "z ~ I(a > 1 & b > 1) + I(a > 2 | !b > 1)",
    "z ~ a + I(a^2) + I(-b^2) + I(2^-a)",
    "z ~ factor(k) + as.factor(g)",
    "z ~ poly(a, 2) + poly(b, 3, raw = TRUE)",
    "log10(z) ~ log(a, 2) + log(b, base = 10) + log1p(a) + exp(b > 1) + abs(a - 1)",
    "z ~ body.mass + `body.mass`:a",
    "z ~ f",
    "z ~ flag + I(flag + (a > 1))",
    "z ~ 0 + flag",
    "z ~ I(a > 1) - 1",
    "z ~ a:flag",
    "z ~ ifelse(a > 1, b, 0) + pmin(a, 1) + as.numeric(b > 1) + sin(2 * pi * a)",
    'z ~ I(f == "B") + I(f != "a" & flag == T) + I(k == 2L)',
    'I(f == "B") ~ scale(a)',
    'z ~ ifelse(a > 1, "hi", "lo")',
    "z ~ ifelse(a > 1, gaps, 0)",
    "z ~ ifelse(gaps > 0.5, a, b)",
    "z ~ I(gaps > 0.5 | a > 1)",
    "z ~ I(gaps > 0.5 & b > 1) + I(!(gaps > 0.7 | b < 2) & a > 0.5)",
    "z ~ (a + b + k)^2 - a:b",
    "z ~ bs(a, df = 5)",
    "z ~ gaps + bs(a, df = 5) + I(scale(b)^2) + poly(k, 2) + f",
    "z ~ PI + sin(pi * a) + I(flag == F)",
]
SPAN = [
    "z ~ f * g",
    "z ~ f / a",
    "z ~ a + b %in% f",
    "z ~ (a + b) / g",
    "z ~ a:f + g",
    "z ~ f * a * flag - f:a:flag",
    "z ~ -1 + f + g",
    "z ~ poly(a, 2) * g",
    "z ~ factor(a > 1):b + factor(k >= 2)",
    "z ~ a + a + I(b) + 1",
]
REFUSED = {
    "z ~ .": "columns that are covariates: 'x', 'y', 'z', 'a'",
    "z ~ . - x - y": "a dot",
    "z ~ a^2": r"I\(age\*\*2\)",
    "z ~ a + offset(b)": r"I\(outcome - a\)",
    "z ~ a + offset(logical_not(b))": r"I\(outcome - a\)",
    "z ~ a + offset(log(b))": r"the rate as the outcome",
    "z ~ a + (b > 1)": r"I\(age > 40\)",
    "z ~ I(k %% 2)": "a % 2",
    'z ~ I(f %in% c("a"))': r'\(a == "x"\) \|',
    'z ~ relevel(factor(f), ref = "B")': "contr.treatment",
    "z ~ factor(k, levels = c(3, 2, 1))": "levels=",
    "z ~ as.numeric(factor(k))": "numbers that are meant",
    "z ~ poly(a, b, degree = 2)": r"poly\(a, 2\) \* poly\(b, 2\)",
    "z ~ I(a - a[1])": "the value itself",
    'z ~ I(k == "1")': "without quotes",
    "z ~ I(a > median(a))": "np.median",
    "d$z ~ d$a": "name alone",
    "z ~ sqrt(a, b)": "takes 1 argument",
    "cbind(z, a) ~ b": "one outcome",
    "z ~ a:f + f:g": r"\+ f as well",
    "z ~ a + (b + 0)": "wrapped in I",
    "z ~ I((a > 1)^(b > 1))": "one but not both",
    "z ~ 2 * a": r"wrapped in I\(\)",
}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        rng.uniform(0.1, 3, (90, 6)), columns=["x", "y", "z", "a", "b", "body mass"]
    )
    frame["k"], frame["f"] = rng.integers(1, 4, 90), rng.choice(["a", "B", "c"], 90)
    frame["g"], frame["flag"] = rng.choice(["u", "v"], 90), rng.choice(["TRUE", "FALSE"], 90)
    frame["PI"], frame["gaps"] = rng.random(90), np.where(frame.a > 2.3, np.nan, rng.random(90))
    path = tmp_path_factory.mktemp("formulas") / "table.csv"
    frame.to_csv(path, index=False)
    return path, vs.read_table(path)


@pytest.fixture(scope="module")
def designs(table):
    require_r("splines")
    lines = ["library(splines)", f"d <- read.csv('{table[0]}')"]
    for formula in SAME + SPAN:
        lines += [f"m <- model.frame({formula}, d); cat('#\\n')"]
        lines += [
            "write.csv(cbind(as.numeric(m[[1]]), model.matrix(terms(m), m)), row.names = FALSE)"
        ]
    script = table[0].with_suffix(".R")
    script.write_text("\n".join(lines))
    output = subprocess.run(["Rscript", script], capture_output=True, text=True, check=True).stdout
    matrices = [pd.read_csv(io.StringIO(part)).to_numpy() for part in output.split("#\n")[1:]]
    return dict(zip(SAME + SPAN, matrices, strict=True))


@pytest.mark.parametrize("formula", SAME + SPAN)
def test_the_design_is_rs(table, designs, formula):
    data = vs.adjust(table[1], formula, x="x", y="y").dataset
    ours, theirs = np.column_stack([data["outcome"], data["design"]]), designs[formula]
    assert ours.shape == theirs.shape
    if formula in SPAN:
        theirs = theirs @ np.linalg.lstsq(theirs, ours, rcond=None)[0]
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("formula", REFUSED)
def test_a_refusal_gives_the_spelling(table, formula):
    with pytest.raises(ValueError, match=REFUSED[formula]):
        vs.adjust(table[1], formula, x="x", y="y")


@pytest.mark.parametrize(
    ("spelling", "terms"),
    [
        ('C(f, contr.treatment("B"))', 3),
        ("C(k, levels=[3, 2, 1])", 3),
        ("cr(a, df=3, constraints='center')", 4),
        ('C(flag, Treatment("TRUE")) + I(g > "u") + np.vander(a, 3)[:, :2]', 5),
        ("bs(a, knots=[1, 2])", 6),
        ("I(a > np.median(a)) + I(k % 2) + I(a // 2)", 4),
        ('I((f == "a") | (f == "c")) + {a * b} + center(b) + Q("body mass")', 5),
        ("np.where(~(a > 1), b, 0) + C(k, Sum)", 4),
    ],
)
def test_the_advised_and_the_python_spellings_work(table, spelling, terms):
    assert vs.adjust(table[1], f"z ~ {spelling}", x="x", y="y").dataset.sizes["term"] == terms


def test_terms_keep_the_users_words(table):
    found = vs.adjust(table[1], "log(z) ~ I(a^2) + f:body.mass", x="x", y="y").dataset
    assert found.attrs["name"] == "log(z) (residuals)"
    assert found["term"].values.tolist()[:3] == ["Intercept", "I(a^2)", "f[a]:body mass"]
