"""Reports, and whole documents in Word and LaTeX."""

import copy
import io
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import docx
import matplotlib
import pytest
from IPython.core.formatters import DisplayFormatter
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import rankcov
from rankcov._display import latex, latex_document, latex_text, word, writers
from rankcov._display.document import Document, Exhibit, Picture, Reference, Section
from rankcov._display.report import Report
from rankcov._display.runs import MINUS, TIE, runs, typeset
from rankcov._display.table import Table
from rankcov.exceptions import DataError
from tests.samples import AWKWARD

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
SENTENCE = "Aged 18-64 & over, F(2, 12) = 4.73, p < .001, χ²(2) ≥ 3, 95% CI -8 to -7 ($5, $6)."
QUADE = Reference("Quade, D. (1967). Rank analysis. ", "JASA, 62", "(320), 1187-1200.")
NOTES = ["Values are n (%)", "Each p-value is adjusted."]
BASELINE = Table(
    "Baseline",
    ["Characteristic", "", "Placebo (n = 26)", "18-64", "Adjusted p"],
    [
        ["Pain", "week 4", "-3.8 [-8.2, 0.6] ab", "14 (27%)", "<.001"],
        ["", "week 8", "not reached [1,020, not reached]", "18-64", "1.2e-05"],
    ],
    labels=2,
)
LONG = Table("Long", ["Visit", "n"], [[f"week {k}", "26"] for k in range(60)])
GRADE = "Considerable improvement [Moderate deterioration, Considerable improvement]"
GRADES = Table("Grades", ["Outcome", "A", "B", "C"], [["Radiological result", *[GRADE] * 3]])
ODD = [*AWKWARD, "漢字" * 20, "x" * 150, "W" * 40, "a\x00b", " [x]", "a [b] [c]"]
HOSTILE = Table("50% & <b>", ["a_b", "[x]"], [[text, text] for text in ODD])


def wide(count, rows=2):
    header = ["Outcome", *(f"Arm {k} (n = 26)" for k in range(count))]
    return Table("Wide", header, [["Systolic pressure", *["-13.8 [-18.2, 10.6]"] * count]] * rows)


def picture(size=(4, 1)):
    figure = Figure(figsize=size)
    figure.text(0.5, 0.5, "50% a_b")
    return Picture(figure, "Pain (N = 72).")


def document(*tables, pictures=(), warnings=("Too few.",)):
    sections = [Section("Results", [SENTENCE, " ".join(ODD)])]
    exhibits = [Exhibit(table, NOTES) for table in tables]
    return Document("Trial", warnings, sections, exhibits, pictures, [QUADE])


def in_word(content):
    file = io.BytesIO()
    word.write_document(content, file)
    return docx.Document(file)


def italics(paragraph):
    return [run.text for run in paragraph.runs if run.italic]


def compiled(path):
    command = ["pdflatex", "-halt-on-error", "-draftmode", "-jobname=out", path.name]
    run = subprocess.run(command, cwd=path.parent, input=b"", capture_output=True)
    log = (path.parent / "out.log").read_text(errors="replace")
    assert run.returncode == 0, log[-2000:]
    assert not re.findall("Overfull.*|Missing character.*", log)


@pytest.mark.parametrize(
    ("marked", "heading"),
    [
        ("*F*(1.5, ∞) = 4.73, *p* < .001 (*n* = 26), *N* = 72, *z* = -2.47, *p*-values", False),
        ("χ²(2) = 3, ATS(2.5) = 1, pH = 7, group = 2, vitamin H, arm F, don't = 1, p", False),
        *((text, True) for text in ["*p*", "*F*", "Adjusted *p*", "*n* (%)", "*F* (VR)"]),
        *((text, True) for text in ["F (*n* = 26)", "Arm H", "Mean", "Follow-up"]),
    ],
)
def test_only_statistics_are_italic(marked, heading):
    pieces = runs(marked.replace("*", ""), heading=heading)
    assert "".join(f"*{text}*" if italic else text for text, italic in pieces) == marked


def test_minus_signs_and_fixed_spaces():
    text = typeset("-0.1 [-8, 2] to -7, p = .031; 18-64, COVID-19, 1e-05, a - b")
    marked = text.replace(MINUS, "m").replace(TIE, "~")
    assert marked == "m0.1 [m8, 2] to m7, p~=~.031; 18-64, COVID-19, 1e-05, a - b"
    assert "penalty" not in latex_text.prose("F(1.85, 1120.43) = 114.73, and")


def test_a_report_is_its_text_and_survives_storage():
    report = Report(f"{SENTENCE}\n\nMore.", [QUADE, QUADE])
    assert report == f"{SENTENCE}\n\nMore.\n\n{QUADE}\n{QUADE}"
    assert Report("Alone.") == "Alone."
    stored = [pickle.dumps(report, protocol) for protocol in (0, 2, 5)]
    loaded = [rankcov.load(io.BytesIO(content), trusted=False) for content in stored]
    for twin in (copy.copy(report), copy.deepcopy(report), pickle.loads(stored[2]), *loaded):
        assert (twin, twin.as_latex()) == (report, report.as_latex())


def test_a_report_in_a_notebook():
    report = Report(f"{SENTENCE}\n\n1. <b> *b*", [QUADE])
    shown, _ = DisplayFormatter().format(report)
    assert shown["text/plain"] == report
    assert "mathjax_ignore" in shown["text/html"]
    rendered = MarkdownIt().render(shown["text/markdown"]).replace("em>", "i>")
    for markup in (shown["text/html"], rendered):
        assert re.findall("<i>(.*?)</i>", markup) == ["F", "p", "JASA, 62"]
        assert "<p>1. &lt;b&gt; *b*</p>" in markup
    assert r"\textit{p}~\textless{}~.001" in shown["text/latex"]
    assert r"95\% CI $-$8 to $-$7" in shown["text/latex"]


def test_a_markdown_title_with_outer_spaces_is_bold():
    text = writers.to_markdown(replace(BASELINE, title="     Table 1. "))
    assert "<strong>Table 1.</strong>" in MarkdownIt().render(text)


def test_the_parts_of_a_word_document():
    file = in_word(document(BASELINE, GRADES, pictures=[picture((12, 1))]))
    styles = " / ".join(paragraph.style.name for paragraph in file.paragraphs)
    assert styles == (
        "Title / Warning / Warning / Heading 1 / Normal / Normal / Caption / Table Note / "
        "Caption / Table Note / Figure / Caption / Heading 1 / Bibliography"
    )
    texts = [paragraph.text.replace(TIE, " ").replace(MINUS, "-") for paragraph in file.paragraphs]
    assert texts[4:6] == [SENTENCE, " ".join(ODD).replace("\x00", r"\x00")]
    assert texts[7:9] == ["Note. Values are n (%). Each p-value is adjusted.", "Table 2. Grades"]
    assert texts[11] == "Figure 1. Pain (N = 72)."
    assert italics(file.paragraphs[4]) == ["F", "p"]
    assert italics(file.paragraphs[-1]) == ["JASA, 62"]
    assert len(file.element.xpath("//w:instrText[starts-with(., 'SEQ ')]")) == 3
    assert file.element.xpath("//wp:docPr/@descr") == ["Pain (N = 72)."]
    assert file.inline_shapes[0].width.pt == pytest.approx(451.3, abs=0.1)
    assert round(file.sections[0].page_width.mm) == 210
    assert file.core_properties.title == "Trial"
    assert file.core_properties.created.year == datetime.now(UTC).year
    assert file.settings.element.xpath("//*[@w:name='compatibilityMode']/@w:val") == ["15"]


def test_word_turns_only_the_wide_table_and_keeps_short_ones_whole():
    file = in_word(document(BASELINE, wide(11), LONG, warnings=()))
    assert "Warning" not in [paragraph.style.name for paragraph in file.paragraphs]
    assert [part.page_width > part.page_height for part in file.sections] == [False, True, False]
    short, _, long = (
        [bool(row.cells[0].paragraphs[0].paragraph_format.keep_with_next) for row in table.rows]
        for table in file.tables
    )
    assert all(short)
    assert not any(long[5:-5])
    assert not file.element.xpath("//w:tr[not(w:trPr/w:cantSplit)]")
    assert len(file.element.xpath("//w:tblHeader")) == 3
    assert file.tables[0].cell(1, 2).text == f"{MINUS}3.8 [{MINUS}8.2, 0.6] ab"


def test_columns_that_fit_no_page_continue_with_their_labels():
    table = wide(20)
    file = in_word(document(table))
    assert [part.cell(1, 0).text for part in file.tables] == ["Systolic pressure"] * 2
    found = [cell.text for part in file.tables for cell in part.rows[0].cells[1:]]
    assert [text.replace(TIE, " ") for text in found] == table.header[1:]
    assert "Table 1. Wide (continued)" in [paragraph.text for paragraph in file.paragraphs]


def test_a_summary_in_word_keeps_its_cells_exactly():
    content = io.BytesIO()
    word.write_docx([BASELINE], NOTES, content)
    file = docx.Document(content)
    assert [[cell.text for cell in row.cells] for row in file.tables[0].rows] == BASELINE.lines
    assert (file.paragraphs[0].style.name, file.paragraphs[0].text) == ("Caption", "Baseline")


def test_without_python_docx(monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match="pip install python-docx"):
        word.require_docx()


@needs_pdflatex
def test_a_latex_document_has_nothing_in_the_margin(tmp_path):
    tables = [BASELINE, LONG, GRADES, HOSTILE, wide(11, rows=30), wide(20), replace(LONG, rows=[])]
    path = tmp_path / "é 1.2.tex"
    latex_document.write_document(document(*tables, pictures=[picture((3, 20))]), path)
    compiled(path)
    numbers = re.findall(r"\{table\}\{\\numberline \{(\d)", (tmp_path / "out.aux").read_text())
    assert "".join(numbers) == "12345667"


@needs_pdflatex
def test_fragments_need_no_package_and_fit_the_line(tmp_path):
    known = [c for c in map(chr, range(32, 0x2800)) if latex_text.as_printed(c) == c]
    assert set("\u2019“”½ș‰®™→·…²₂≈") <= set(known)
    tables = latex.to_latex([BASELINE, GRADES, HOSTILE, wide(11), LONG], [" ".join(known)])
    body = f"{tables}\n\n{Report(SENTENCE, [QUADE]).as_latex()}"
    path = tmp_path / "a.tex"
    path.write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8")
    compiled(path)


def test_latex_cells():
    source = latex.to_latex([replace(BASELINE, rows=BASELINE.rows[:1])])
    assert r"$-$3.8 [$-$8.2, 0.6] ab & 14 (27\%)" in source
    assert latex.to_latex([BASELINE]).count("18-64") == 2


def test_figures_are_vectors_under_names_of_their_own(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setenv("PATH", "")  # So that TeX cannot run.
    names = ["a-b.tex", "a b.tex", "a%b.tex", "a#b.tex", "a-b", "漢.tex", "字.tex"]
    with matplotlib.rc_context({"text.usetex": True}):
        content = document(pictures=[picture()])
        for name in names:
            latex_document.write_document(content, f"~/{name}")
    figures = list(tmp_path.glob("*.pdf"))
    assert len(figures) == len(names)
    assert all(re.fullmatch(r"\w[\w-]*\.pdf", path.name, re.ASCII) for path in figures)
    assert b"/FontFile2" in (tmp_path / "a-b-figure1.pdf").read_bytes()


def test_latex_writes_nothing_unless_it_can_write_all(tmp_path):
    with pytest.raises(DataError, match="Give it a path"):
        latex_document.write_document(document(pictures=[picture()]), io.BytesIO())
    broken = picture()
    broken.figure.text(0, 0, r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        latex_document.write_document(document(pictures=[picture(), broken]), tmp_path / "a.tex")
    assert not list(tmp_path.iterdir())
