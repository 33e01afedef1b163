"""Help text and Markdown as the roff of manual pages."""

import re
from collections.abc import Iterator

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

_ESCAPES = {"\\": r"\e", "-": r"\-", "'": r"\(aq", '"': r"\(dq", "`": r"\(ga"}
_ESCAPES |= {"~": r"\(ti", "^": r"\(ha"}


def escape(text: str) -> str:
    """Text that roff prints as it stands, so that an example can be pasted into a shell."""
    plain = "".join(_ESCAPES.get(c, c if c.isascii() else rf"\[u{ord(c):04X}]") for c in text)
    return re.sub(r"^\.", r"\\&.", plain, flags=re.MULTILINE)


def bold(text: str) -> str:
    """A name to be typed as it stands."""
    return rf"\fB{escape(text)}\fR"


def prose(text: str) -> str:
    """A paragraph of help, with what stands in backquotes in bold."""
    parts = " ".join(text.split()).split("`")
    return "".join(bold(part) if n % 2 else escape(part) for n, part in enumerate(parts))


def section(title: str) -> str:
    """A section heading."""
    return f".SH {escape(title.upper())}"


def entry(tag: str, body: str) -> str:
    """An item of a tagged list. Both parts are roff already."""
    return f".TP\n{tag}\n{body}"


def verbatim(text: str) -> str:
    """Indented lines that are not filled."""
    return f".PP\n.RS 4\n.nf\n{escape(text.rstrip())}\n.fi\n.RE"


def from_markdown(text: str) -> Iterator[str]:
    """The body of a page under docs/. A table becomes a tagged list, which fits any terminal."""
    for node in SyntaxTreeNode(MarkdownIt().enable("table").parse(text)).children:
        if node.type == "heading":
            title = node.children[0].content.replace("`", "")
            headings = {"h1": section("Description"), "h2": section(title)}
            yield headings.get(node.tag, f".SS {escape(title)}")
        elif node.type == "fence":
            yield verbatim(node.content)
        elif node.type in ("bullet_list", "ordered_list"):
            for number, item in enumerate(node.children, 1):
                mark = r"\(bu" if node.type == "bullet_list" else f"{number}."
                yield f".IP {mark} 3\n{_inline(item)}"
        elif node.type == "table":
            headings_row, rows = node.children[0].children[0], node.children[1].children
            yield from (_row(headings_row, row) for row in rows)
        else:
            yield f".PP\n{_inline(node)}"


def _row(headings: SyntaxTreeNode, row: SyntaxTreeNode) -> str:
    """The first cell is the tag and the last the text; those between follow the tag."""
    names = [_inline(cell).lower() for cell in headings.children]
    first, *middle, last = (_inline(cell) for cell in row.children)
    notes = [f"{name}: {cell}" for name, cell in zip(names[1:], middle, strict=False) if cell]
    return entry(f"{first} ({'; '.join(notes)})" if notes else first, last)


def _inline(node: SyntaxTreeNode) -> str:
    if node.type == "text":
        return escape(node.content)
    if node.type == "code_inline":
        return bold(node.content)
    if node.type == "softbreak":
        return "\n"
    inner = "".join(_inline(child) for child in node.children)
    return rf"\fI{inner}\fR" if node.type in ("em", "strong") else inner
