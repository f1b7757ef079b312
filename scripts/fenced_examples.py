"""For the API reference: shows the examples in docstrings as code."""

import re
from typing import Any

import griffe


class FencedExamples(griffe.Extension):
    """Markdown would take >>> for a quotation."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"(?m)^>>>.*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value
            )
