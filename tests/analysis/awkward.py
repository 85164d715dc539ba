"""Synthetic files with awkward columns, and random expressions over them, each written both for brlvof and for R."""

import json
import os
import random
import shutil
import subprocess
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import brlvof

FUZZ = float(os.environ.get("BRLVOF_FUZZ", 1))
"""Multiplies the number of random cases."""
SIZE = 240
EVERYONE = np.arange(SIZE), np.arange(SIZE)
DAYS = ["1959-12-31", "1960-01-01", "1964-02-29", "1971-01-01", "1979-12-31", "1980-01-01", "1984-03-01"]
TEXTS = {
    "area": ["east", "north", "south", "west"],
    "band": ["(0,5]", "(5,9]", "o'er 9"],
    "grade": ["low", "mid", "top"],
}
IN_A = ["y", "dead", "visits", "cost", "time", "weight", "clinic", "seen", "q", "tiny"]
R_START = """
d <- read.csv("d.csv", check.names = FALSE, na.strings = "", colClasses = c(born = "Date", seen = "Date"))
d$flag <- d$flag == "True"
d$grade <- factor(d$grade, c("low", "mid", "top"), ordered = TRUE)
options(contrasts = c("contr.treatment", "contr.treatment"), warn = -1)
year <- function(day) as.numeric(format(day, "%Y"))
decimal <- function(day) {
  first <- function(year) as.Date(paste0(year, "-01-01"), "%Y-%m-%d")
  year(day) + as.numeric(day - first(year(day))) / as.numeric(first(year(day) + 1) - first(year(day)))
}
cases <- jsonlite::read_json("cases.json")
"""


@cache
def people():
    rng, n = np.random.default_rng(0), SIZE
    born = np.datetime64("1950-01-01") + rng.integers(15_000, size=n)
    born[: 6 * len(DAYS)] = np.repeat(DAYS, 6)
    x, z = rng.normal(size=(2, n))
    return pd.DataFrame(
        {
            "x": x,
            "blood pressure": z,
            "size": np.round(np.exp(rng.normal(16, 1, n))),
            "tiny": 1e-9 * rng.gamma(3, size=n),
            "wave": rng.integers(2005, 2021, n),
            "stamp": 1.7e9 + rng.integers(10**7, size=n),
            "k": rng.integers(4, size=n),
            "p": rng.integers(2, size=n),
            "q": rng.integers(2, size=n),
            "flag": rng.random(n) < 0.4,
            "gap": np.where(rng.random(n) < 0.1, np.nan, rng.integers(-3, 9, n)),
            "born": born,
            "seen": pd.Series(np.datetime64("2019-06-01") + rng.integers(700, size=n)).mask(rng.random(n) < 0.05),
            "area": rng.choice(TEXTS["area"], n),
            "band": pd.Series(rng.choice(TEXTS["band"], n)).mask(rng.random(n) < 0.05),
            "grade": pd.Categorical(rng.choice(TEXTS["grade"], n), TEXTS["grade"], ordered=True),
            "y": np.where(rng.random(n) < 0.05, np.nan, 2 * x + rng.normal(size=n)),
            "dead": (rng.logistic(size=n) < 0.6 * x).astype(int),
            "visits": rng.poisson(np.exp(1 + 0.3 * x)),
            "cost": 1e6 * rng.gamma(6, np.exp(0.3 * x)),
            "time": np.ceil(rng.exponential(20 * np.exp(-0.4 * x))),
            "weight": rng.integers(100, 900, n),
            "clinic": rng.integers(30, size=n),
        }
    )


def certain(table, in_a, **spec):
    """The table's columns in two files whose links are all certain, so that a pooled fit is the one fit."""
    keys = pd.DataFrame({name: [f"{name}{k}" for k in range(len(table))] for name in ("key1", "key2", "key3")})
    a, b = keys.join(table[in_a]), keys.join(table.drop(columns=in_a))
    result = brlvof.link(a, b, compare=list(keys), sampler={"iterations": 120, "chains": 1}, **spec)
    assert (result.n_links == len(table)).all()
    return result


@cache
def linked():
    return certain(people(), IN_A)


def ask_r(folder, function, cases, packages=()):
    """What an R function of one case returns for each. It sees the table as `d`."""
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    loading = "; ".join(f"library({name})" for name in ("jsonlite", *packages))
    script = f"if (inherits(try({{{loading}}}), 'try-error')) quit(status = 77)\n{R_START}answer <- {function}\n"
    script += "jsonlite::write_json(lapply(cases, answer), 'answers.json', digits = I(17), na = 'null', null = 'null')"
    people().to_csv(folder / "d.csv", index=False)
    (folder / "cases.json").write_text(json.dumps(cases))
    (folder / "script.R").write_text(script)
    run = subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip(f"needs R with jsonlite, {', '.join(packages)}")
    assert run.returncode == 0, run.stderr[-2000:]
    return json.loads((folder / "answers.json").read_text())


class Both(NamedTuple):
    ours: str
    r: str


def fill(ours, r, *parts):
    return Both(ours.format(*(part.ours for part in parts)), r.format(*(part.r for part in parts)))


def same(text):
    return Both(str(text), str(text))


class Writer(random.Random):
    """Each method writes a random expression of one type."""

    def form(self, forms, *parts):
        """A form is one template for both languages, or a pair of them."""
        chosen = self.choice(forms)
        return fill(*((chosen, chosen) if isinstance(chosen, str) else chosen), *parts)

    def day(self):
        day = self.choice(DAYS)
        spellings = [day, day, f"'{day}'", f'"{day}"', day.replace("-0", "-")]
        return Both(self.choice(spellings), f"as.Date('{day}')")

    def date(self):
        forms = [
            "born",
            "born",
            "`born`",
            ("minimum(born, {})", "pmin(born, {})"),
            ("maximum({}, born)", "pmax({}, born)"),
        ]
        return self.form(forms, self.day())

    def text(self, column):
        value = self.choice(TEXTS[column])
        return Both(json.dumps(self.choice([value, value.upper()])), json.dumps(value))

    def number(self, depth=2):
        if depth == 0 or self.random() < 0.2:
            columns = ["x", "`blood pressure`", "size", "tiny", "wave", "k", "p", "flag", "gap", "stamp"]
            return fill("{}", "as.numeric({})", same(self.choice(columns)))
        if self.random() < 0.2:
            forms = [
                ("(1 * {0})", "decimal({0})"),
                ("floor({0})", "year({0})"),
                ("({0} // 10)", "(year({0}) %/% 10)"),
                ("({0} - 1960)", "(decimal({0}) - 1960)"),
                ("(seen - {0})", "(as.numeric(seen - {0}) / 365.2425)"),
                ("({1} - {0})", "(as.numeric({1} - {0}) / 365.2425)"),
            ]
            return self.form(forms, self.date(), self.day())
        forms = [
            *("({0} + {1})", "({0} - {1})", "({0} * {1})", "(-{0})", "({0} / (1 + abs({1})))", "sqrt(abs({0}))"),
            *("log1p(abs({0}))", "floor({0})", "round({0})"),
            ("({0}) ** 2", "({0})^2"),
            ("(gap % 3 + k // 2)", "(gap %% 3 + k %/% 2)"),
            ("np.minimum({0}, {1})", "pmin({0}, {1})"),
            ("maximum({0}, {1}, {2})", "pmax({0}, {1}, {2})"),
            ("clip({0}, -1, 2)", "pmin(pmax({0}, -1), 2)"),
        ]
        parts = (self.number(depth - 1) if self.random() < 0.7 else self.comparison(depth - 1) for _ in range(3))
        return self.form(forms, *parts)

    def comparison(self, depth=1):
        sign, column = same(self.choice(["<", "<=", ">", ">=", "==", "!="])), self.choice(list(TEXTS))
        kind = self.randrange(4)
        if kind == 0:
            forms = [
                *("({0} {1} {2})", "({2} {1} {0})"),
                ("({2} <= {0} {1} {3})", "({2} <= {0} & {0} {1} {3})"),
                ("({0} in [{2}, {3}])", "({0} == {2} | {0} == {3})"),
                ("({0} >= 1971)", "(year({0}) >= 1971)"),
                ("(1980 > {0})", "(year({0}) < 1980)"),
            ]
            return self.form(forms, self.date(), sign, self.day(), self.day())
        if kind == 1:
            forms = ["({0} == {1})", "({1} != {0})", ("({0} not in ({1}, {2}))", "({0} != {1} & {0} != {2})")]
            forms += ["({0} {3} {1})"] * 3 * (column == "grade")
            return self.form(forms, same(column), self.text(column), self.text(column), sign)
        if kind == 2:
            forms = [
                "(p == 1)",
                "(q == 1)",
                "(k {0} gap)",
                ("(flag == True)", "flag"),
                ("(0 < k {0} 2)", "(0 < k & k {0} 2)"),
            ]
            return self.form(forms, sign)
        return self.form(["({} {} {})"], self.number(depth), sign, same(self.choice([0, 1, 2, 0.5, 2012, 1e7])))

    def condition(self, depth=2):
        if depth == 0 or self.random() < 0.3:
            return self.comparison()
        forms = [("({} and {})", "({} & {})"), ("({} or {})", "({} | {})"), "({} & {})", "({} | {})"]
        forms += [("(not {})", "(!{})"), ("(~{})", "(!{})")]
        return self.form(forms, self.condition(depth - 1), self.condition(depth - 1))

    def factor(self):
        forms = [
            *("x", "size", "tiny", "gap", "area", "band", "grade", "log(size)", "scale(stamp)", "poly(wave, 2)"),
            ("flag", "as.numeric(flag)"),
            ("born", "decimal(born)"),
            ("center(born)", "scale(decimal(born), scale = FALSE)"),
            ("C(k)", "factor(k)"),
            ("C(floor(born / 20))", "factor(year(born) %/% 20)"),
            ("C(area, Treatment('South'))", "relevel(factor(area), 'south')"),
            ("C(area, levels=['west', 'east', 'north'])", "factor(area, c('west', 'east', 'north'))"),
            ("C(k, levels=[3, 1, 2])", "factor(k, c(3, 1, 2))"),
            ("C(grade, contr.sum)", "C(factor(grade), 'contr.sum')"),
            ("bs(size, df=4)", "splines::bs(size, df = 4)"),
            (
                "bs(born, knots=[1980-01-01, 1960], degree=2)",
                "splines::bs(decimal(born), knots = c(1960, 1980), degree = 2)",
            ),
        ]
        if self.random() < 0.6:
            return self.form(forms)
        return fill("I({})", "I(1 * {})", self.number() if self.random() < 0.6 else self.condition(1))

    def predictors(self):
        powers = [
            ("size + I(size**2)", "size + I(size^2)"),
            ("tiny + I(tiny**2)", "tiny + I(tiny^2)"),
            ("stamp + I(stamp**2)", "stamp + I(stamp^2)"),
            ("wave + I(wave**2) + I(wave**3)", "wave + I(wave^2) + I(wave^3)"),
            ("seen + I(seen**2)", "decimal(seen) + I(decimal(seen)^2)"),
        ]
        forms = ["{0}", "{0} + {1}", "{0} + {1} + {2}", "{0} * {1}", "{3} + {0}", "{3} + {0}", "({3}) * p"]
        return self.form(forms, self.factor(), self.factor(), self.factor(), self.form(powers))
