"""The colours of plots. All but those of the series come from the user's matplotlib theme."""

from typing import Any, TypeAlias

Colour: TypeAlias = Any

# Okabe and Ito's palette, which colour-blind readers can tell apart. Its black is the `ink`.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# Shares of the way from the paper to the ink.
MID_GREY, LIGHT_GREY, FAINT_GREY = 0.62, 0.22, 0.08
_LUMINANCE_WEIGHTS = (0.299, 0.587, 0.114)
_DARK_BELOW = 0.55


def setting(name: Any) -> Any:
    from matplotlib import rcParams

    return rcParams[name]


def ink() -> Colour:
    return setting("text.color")


def paper() -> Colour:
    """The colour behind the data. A theme may leave the axes, or all of the figure, transparent."""
    from matplotlib.colors import to_rgba

    layers = (setting("axes.facecolor"), setting("figure.facecolor"))
    return next((layer for layer in layers if to_rgba(layer)[3] > 0), against(ink()))


def grey(depth: float = MID_GREY) -> Colour:
    from matplotlib.colors import to_hex, to_rgb

    ends = zip(to_rgb(paper()), to_rgb(ink()), strict=True)
    red, green, blue = (start + depth * (end - start) for start, end in ends)
    return to_hex((red, green, blue))


def against(fill: Colour) -> Colour:
    """Black or white, whichever can be read on the fill."""
    from matplotlib.colors import to_rgb

    luminance = sum(w * part for w, part in zip(_LUMINANCE_WEIGHTS, to_rgb(fill), strict=True))
    return "white" if luminance < _DARK_BELOW else "black"


def palette() -> list[Colour]:
    return [*COLOURS, ink()]
