"""A matplotlib figure as the bytes of a file, and its size on the page."""

import io
from typing import Any

from rankcov._display.document import TEXT_HEIGHT, TEXT_WIDTH, Picture
from rankcov._display.plot_room import POINTS_PER_INCH

_DPI = 300
# The rest of the page is for the caption.
_TALLEST = 0.8 * TEXT_HEIGHT
# Journals refuse Type 3 fonts. A tight box would change the size.
_SETTINGS: Any = {"text.usetex": False, "pdf.fonttype": 42, "savefig.bbox": "standard"}


def size_on_page(picture: Picture) -> tuple[float, float]:
    """In points: its own size, or less if the page is too small for that."""
    width, height = picture.figure.get_size_inches() * POINTS_PER_INCH
    scale = min(1, TEXT_WIDTH / width, _TALLEST / height)
    return float(scale * width), float(scale * height)


def render(picture: Picture, kind: str) -> bytes:
    """As "png" or "pdf", drawn without TeX whatever the user's settings."""
    import matplotlib
    from matplotlib.text import Text

    content = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS):
        # Each text keeps the setting under which it was made.
        for text in picture.figure.findobj(Text):
            text.set_usetex(False)
        picture.figure.savefig(content, format=kind, dpi=_DPI)
    return content.getvalue()
