"""An empty Word file with our page and styles, and the means to put text and XML in it."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from rankcov._display.document import MARGIN, PAPER
from rankcov._display.runs import Run
from rankcov._formats import visible

_FONT = "Times New Roman"
_LONGEST_PROPERTY = 255
_HANGING_POINTS = 24


class _Style(NamedTuple):
    """In points."""

    size: int
    before: int
    after: int
    bold: bool = False
    keep_with_next: bool = False


_STYLES = {
    "Normal": _Style(11, 0, 6),
    "Title": _Style(16, 0, 12, bold=True, keep_with_next=True),
    "Heading 1": _Style(12, 14, 4, bold=True, keep_with_next=True),
    "Caption": _Style(10, 14, 4, keep_with_next=True),
    "Footer": _Style(10, 0, 0),
    "Table Text": _Style(9, 1, 2),
    "Table Text Small": _Style(8, 1, 2),
    "Table Note": _Style(9, 4, 6),
    "Figure": _Style(11, 14, 0, keep_with_next=True),
    "Warning": _Style(10, 0, 4),
    "Bibliography": _Style(11, 0, 4),
}
TABLE_STYLES = {style.size: name for name, style in _STYLES.items() if "Table Text" in name}


def element(tag: str, **attributes: object) -> Any:
    """For what python-docx has no call."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): str(v) for key, v in attributes.items()})


def borders(tag: str, sides: Sequence[str], **attributes: object) -> Any:
    """The schema wants the sides in the order top, left, bottom, right."""
    group = element(tag)
    group.extend(element(side, val="single", sz=6, **attributes) for side in sides)
    return group


def add_runs(paragraph: Any, pieces: Sequence[Run]) -> Any:
    for text, italic in pieces:
        run = paragraph.add_run(text)
        if italic:
            run.italic = True
    return paragraph


def add_field(paragraph: Any, code: str, shown: str) -> list[Any]:
    """A field with its value filled in, so that Word need not update it. Gives its runs."""
    instruction = element("instrText")
    instruction.text = code
    begin, separate, end = (element("fldChar", fldCharType=k) for k in ("begin", "separate", "end"))
    made = [paragraph.add_run(text) for text in ("", "", "", shown, "")]
    for k, part in ((0, begin), (1, instruction), (2, separate), (4, end)):
        made[k].element.append(part)
    return made


def set_page(section: Any, *, landscape: bool) -> None:
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = map(Pt, sorted(PAPER, reverse=landscape))
    section.left_margin = section.right_margin = Pt(MARGIN)
    section.top_margin = section.bottom_margin = Pt(MARGIN)


def new_file(title: str) -> Any:
    import docx
    from docx.enum.text import WD_ALIGN_PARAGRAPH

    file: Any = docx.Document()
    properties = file.core_properties
    properties.author = properties.comments = ""
    properties.title = visible(title)[:_LONGEST_PROPERTY]
    properties.created = properties.modified = datetime.now(UTC)
    _update_template(file)
    for name, look in _STYLES.items():
        _define(file, name, look)
    set_page(file.sections[0], landscape=False)
    footer = file.sections[0].footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    add_field(footer, "PAGE", "1")
    return file


def _update_template(file: Any) -> None:
    """python-docx starts from a file of Word 2010, with a preview of some other page."""
    from docx.oxml.ns import qn

    settings = file.settings.element
    for setting in settings.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")
    for zoom in settings.xpath("w:zoom"):
        zoom.attrib.clear()
        zoom.set(qn("w:percent"), "100")
    links = file.part.package.rels
    for key in [key for key, link in links.items() if link.reltype.endswith("/thumbnail")]:
        del links[key]


def _define(file: Any, name: str, look: _Style) -> None:
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Pt, RGBColor

    if name in file.styles:
        style = file.styles[name]
        # The template's colours, rules and theme fonts would win over ours.
        for old in style.element.xpath("w:rPr | w:pPr/w:pBdr"):
            old.getparent().remove(old)
    else:
        style = file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, name == "Bibliography")
        style.base_style = file.styles["Normal"]
    if name == "Warning":  # Before the spacing, as the schema orders them.
        frame = borders("pBdr", ["top", "left", "bottom", "right"], space=4)
        shade = element("shd", val="clear", color="auto", fill="F2F2F2")
        style.element.get_or_add_pPr().extend([frame, shade])
    font, form = style.font, style.paragraph_format
    font.name, font.size, font.bold = _FONT, Pt(look.size), look.bold
    font.color.rgb = RGBColor(0, 0, 0)
    form.space_before, form.space_after, form.line_spacing = Pt(look.before), Pt(look.after), 1
    form.keep_with_next, form.widow_control = look.keep_with_next, True
    if name == "Warning":
        form.left_indent = form.right_indent = Pt(5)
    if name == "Bibliography":
        form.left_indent, form.first_line_indent = Pt(_HANGING_POINTS), Pt(-_HANGING_POINTS)
