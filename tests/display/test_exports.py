"""Word, LaTeX, pandoc and notebooks, and edits to a summary."""

import io
import shutil
import subprocess

import docx
import pytest
from IPython.core.formatters import DisplayFormatter
from statsmodels.iolib.table import SimpleTable

import rankcov
from rankcov._display import latex_text
from tests.display.printed import in_word, word_cells
from tests.samples import AWKWARD, fit, ignore_warnings, trial

pytestmark = ignore_warnings


def test_word_has_real_tables_with_every_cell():
    summary = fit(trial(110, AWKWARD)).summary()
    assert word_cells(in_word(summary)) == [table.data for table in summary.tables]


def test_edits_and_added_tables_show_in_every_format(df):
    summary = fit(df).summary()
    groups = summary.tables[2]
    groups.title = "Arms of the trial"
    groups[1][0].data = "Sham"
    del groups[3]
    summary.tables.append(SimpleTable([[1.23456]], ["Dose"], ["Mean"], "Extra", data_fmts=["%.2f"]))
    document = in_word(summary)
    word = str(word_cells(document)) + "".join(paragraph.text for paragraph in document.paragraphs)
    writers = [summary.as_text, summary.as_html, summary.as_latex, summary.as_markdown]
    for text in [word, summary.as_csv(), *(write() for write in writers)]:
        assert all(part in text for part in ("Arms of the trial", "Sham", "Extra", "Dose", "1.23"))
        assert "1.234" not in text
    assert len(word_cells(document)[2]) == 3


@pytest.mark.skipif(not shutil.which("pandoc"), reason="needs pandoc")
@pytest.mark.parametrize("dialect", ["markdown", "gfm", "markdown+tex_math_single_backslash"])
def test_pandoc_leaves_text_literal(dialect):
    labels = [*AWKWARD, "@smith", "a--b", "so...", '"q"', "it's", "H~2~O", "[1](x)", ":smile:"]
    summary = rankcov.table(fit(trial(10 * len(labels), labels)))
    summary.add_extra_txt(["1. First", "- dash", "# one"])
    command = ["pandoc", "-f", dialect, "-t", "docx", "-o", "-"]
    made = subprocess.run(command, input=summary.as_markdown().encode(), capture_output=True)
    document = docx.Document(io.BytesIO(made.stdout))
    assert word_cells(document) == [summary.tables[0].data]
    assert [p.text for p in document.paragraphs[-3:]] == ["1. First", "- dash", "# one"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_captions_are_numbered_and_can_be_referred_to(df, tmp_path):
    res = fit(df)
    body = rankcov.table(res).as_latex("50% & more", "tab:one") + res.summary().as_latex(
        label="tab:two"
    )
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(source, "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, check=True, input=b"")
    written = (tmp_path / "a.aux").read_text()
    assert r"\newlabel{tab:one}{{1}" in written
    assert r"\newlabel{tab:two}{{2}" in written
    assert r"\midrule" in rankcov.table(res).as_latex(booktabs=True)


def test_a_notebook_keeps_what_its_exports_need(df):
    res = fit(df)
    for shown in (res, res.summary()):
        bundle, _ = DisplayFormatter().format(shown)
        assert bundle["text/latex"] == res.summary().as_latex()
        assert bundle["text/markdown"] == res.summary().as_markdown()
        assert "<table" in bundle["text/html"]


def test_pdflatex_gets_all_unaccented_greek():
    letters = "".join(chr(point) for point in (*range(0x391, 0x3AA), *range(0x3B1, 0x3CA)))
    assert latex_text.escape(letters.replace("\u03a2", "")).isascii()
    assert "U+03AC" in latex_text.escape("\N{GREEK SMALL LETTER ALPHA WITH TONOS}")
