"""Summaries fit the page, and users' text comes back unchanged from a reader of each format."""

import csv
import html
import io
import re
import shutil
import subprocess

import numpy as np
import pytest
from markdown_it import MarkdownIt
from statsmodels.iolib.summary import Summary

from rankcov import _formats as formats
from rankcov._display.table import width
from tests.samples import AWKWARD, every_model, fit, ignore_warnings, trial

pytestmark = ignore_warnings
LONG = ["Placebo and standard of care " * 4 + "arm", "x" * 150, "漢字" * 40]


def cells(markup):
    return {
        html.unescape(cell) for cell in re.findall(r"<t[dh](?: [^>]*)?>([^<]*)</t[dh]>", markup)
    }


@pytest.fixture(scope="module")
def awkward():
    return every_model(AWKWARD, "a_b & <i>$")


def test_what_the_summary_says(df):
    res = fit(df.assign(y=df.y.mask(df.index < 2)))
    summary = res.summary()
    assert isinstance(summary, Summary)
    for text in (
        "Quade's",
        "x1 (ranked) and x2 (ranked)",
        "58 used, 2 dropped",
        "Null hypothesis",
        f"{res.vr:.2f}",
        f"{res.pvalue:.3f}"[1:],
        f"{res.kruskal_wallis.statistic:.2f}",
        f"{res.chi2_test.statistic:.2f}",
        f"{res.epsilon_squared:.2f}",
        f"{res.covariate_table.fvalue.x1:.2f}",
        "balance",
    ):
        assert text in summary.as_text()
    assert repr(summary) == str(summary)
    assert res._repr_html_() == summary._repr_html_()
    summary.add_extra_txt(["Data locked in <May>."])
    assert "locked in &lt;May&gt;" in summary.as_html()


@pytest.mark.parametrize("labels", [AWKWARD, LONG])
def test_every_summary_fits_80_columns(labels):
    for res in every_model(labels, "group " * 30).values():
        assert max(map(width, res.summary().as_text().splitlines())) <= 80
        assert res.report().endswith(".")


def test_long_labels_wrap_and_lose_nothing():
    assert fit(trial(60, LONG)).summary().tables[2].as_text().count("x") == 150


def test_two_hundred_groups():
    summary = fit(trial(1000, [f"ward {k:03}" for k in range(200)])).summary()
    assert len(summary.as_text().splitlines()) < 80
    assert "20 of 200 rows" in summary.as_text()
    for export in (summary.as_html, summary.as_latex, summary.as_markdown, summary.as_csv):
        assert export().count("ward") == 200


def test_html_and_markdown_keep_text_literal(awkward):
    reader = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    for name in ("ancova", "factorial", "kernel", "mood"):
        summary = awkward[name].summary()
        for markup in (summary.as_html(), reader.render(summary.as_markdown())):
            assert {*AWKWARD, "a_b & <i>$"} <= cells(markup)
            assert not re.search(r"<b>|<(i|em)>(?![FtzHpnN]</)", markup)
    assert "<b>" not in awkward["ancova"].summary().tables[2].as_html()


def test_csv_is_harmless_in_a_spreadsheet():
    labels = [*AWKWARD, "@a", "+b", "-c", 'say "hi", twice', "two\nlines"]
    found = {
        cell
        for row in csv.reader(io.StringIO(fit(trial(160, labels)).summary().as_csv()))
        for cell in row
    }
    assert {*AWKWARD, 'say "hi", twice', r"two\nlines", "'=1+1", "'@a", "'+b", "'-c"} - found == {
        "=1+1"
    }
    assert all(float(cell) < 0 for cell in found if cell.startswith("-"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_no_packages_and_fits_the_page(awkward, tmp_path):
    others = ["é ñ ß ą", "α≥5 µg", "Москва", "a--b", '"q" `r` ~#', "[x]", *LONG]  # noqa: RUF001
    results = [*awkward.values(), fit(trial(90, others)), fit(trial(400, range(200)))]
    body = "\n".join(res.summary().as_latex() for res in results)
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all"],
        cwd=tmp_path,
        capture_output=True,
    )
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert not re.findall(r"Overfull \\[hv]box \(\d\d+\.\d+pt", log)
    assert r"\textbackslash{}input\{x\}" in body


@pytest.mark.parametrize(
    ("value", "table", "sentence"),
    [
        (0.0306, ".031", "p = .031"),
        (0.0496, ".0496", "p = .0496"),
        (0.00049, "<.001", "p < .001"),
        (0.0, "<.001", "p < .001"),
        (1.0, ">.999", "p > .999"),
        (np.nan, "n/a", "p not available"),
    ],
)
def test_p_values_never_read_as_zero(value, table, sentence):
    assert (formats.pvalue(value), formats.apa_pvalue(value)) == (table, sentence)
