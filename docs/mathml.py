"""A MkDocs hook that turns formulas into MathML, which browsers draw with no script."""

import html
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content, **_):
    return FORMULA.sub(
        lambda x: convert(html.unescape(x[2]), display="block" if x[1] == "div" else "inline"),
        content,
    )
