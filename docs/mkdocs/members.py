"""A Griffe extension that shows a class's members in the API reference as users meet them."""

from typing import Any

import griffe


class Members(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        # The comment after a field gives its shape, and serves as its docstring.
        comment = "".join(attr.lines[-1:]).partition("  # ")[2]
        if comment and not attr.docstring and not comment.startswith(("noqa", "type:")):
            attr.docstring = griffe.Docstring(comment, parent=attr)

        if str(attr.value).startswith("_setting("):
            attr.value = attr.value.arguments[0]  # the default, without its check
        elif attr.labels == {"instance-attribute"}:
            attr.value = None  # how __init__ computes it
