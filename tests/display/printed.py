"""Reading numbers and text back from what is printed."""

import io
import re

import docx
import pytest


def numbers(text):
    return re.findall(r"-?(?:\d+\.?\d*|\.\d+)", text)


def shows(text, *values):
    """Each number of the text is its value, to within half of its last printed place."""
    printed = numbers(text)
    assert len(printed) == len(values), text
    for number, value in zip(printed, values, strict=True):
        places = len(number.partition(".")[2])
        assert float(number) == pytest.approx(value, abs=0.5001 * 10**-places), text


def shows_p(text, pvalue):
    if pvalue < 0.001:
        assert text.replace(" ", "").endswith("<.001")
    else:
        shows(text, pvalue)


def triple(row, name):
    return row[name], row[f"{name}_lower"], row[f"{name}_upper"]


def plain(text):
    """Without what typesetting adds."""
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{ZERO WIDTH SPACE}", "")
    return " ".join(text.split())


def in_word(source, **options):
    file = io.BytesIO()
    source.to_docx(file, **options)
    return docx.Document(file)


def word_cells(document):
    return [
        [[plain(cell.text) for cell in row.cells] for row in table.rows]
        for table in document.tables
    ]
