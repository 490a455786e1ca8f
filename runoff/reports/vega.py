"""Turning a Vega specification into SVG. A process that does only this loads little else.

Vega would spend half of its time measuring text, and we have already left room for every label.
An empty text costs it nothing. So a label's words travel as the name of its font, and are put
back in the SVG.
"""

import re
from typing import Any

import vl_convert

Spec = dict[str, Any]

FONT, FONT_SIZE = "Helvetica, Arial, sans-serif", 11
CARRIED = re.compile(r'(<text [^>]*? font-family=")¤([^"]*)("[^>]*?)(?:/>|></text>)')


def svg_of(spec: Spec) -> str:
    """Vega escapes every label, and may fetch nothing."""
    svg = vl_convert.vega_to_svg(spec, allowed_base_urls=[])
    return CARRIED.sub(rf"\1{FONT}\3>\2</text>", svg)


def svgs_of(specs: list[Spec]) -> list[str]:
    return list(map(svg_of, specs))


def unmeasured(words: str) -> Spec:
    """The encoding of a text. `words` is in Vega's language of expressions."""
    return {"text": {"value": ""}, "font": {"signal": f"'¤' + {words}"}}


def start_engine() -> None:
    """The first chart would otherwise wait for it."""
    svg_of({"marks": []})
