"""A page's pictures as addresses, within a size that can be mailed."""

import io
from collections.abc import Callable

from matplotlib.figure import Figure
from PIL import Image

from learnquad.reports.figures import if_it_can_be_drawn, render
from learnquad.reports.pages import data_address

# Bytes for the pictures of curves and fields, about twenty. The page then stays under 2 MB.
_RATION = 1_300_000


class Pictures:
    """Those of one page."""

    def __init__(self) -> None:
        self._spent = 0

    def add(self, figure: Callable[[], Figure], rationed: bool = False) -> str | None:
        """Its address. None if it cannot be drawn, and empty if it is rationed and has no room."""
        if rationed and self._spent > _RATION:
            return ""
        address = if_it_can_be_drawn("A picture for the page", lambda: _address(figure()))
        self._spent += len(address or "")
        return address


def _address(figure: Figure) -> str:
    """With 256 colours, a picture takes a third of the bytes."""
    render(figure, full := io.BytesIO(), format="png", dpi=110)
    Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        small := io.BytesIO(), "png"
    )
    return data_address(small.getvalue(), "image/png")
