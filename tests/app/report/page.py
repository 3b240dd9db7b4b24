"""A report, written by the command and read back as a tree of elements."""

from dataclasses import dataclass, field
from html.parser import HTMLParser

from livetpa.cli import main

_VOID = ("img", "meta", "link")


@dataclass
class Element:
    name: str
    attributes: dict = field(default_factory=dict)
    children: list = field(default_factory=list)

    @property
    def text(self):
        return "".join(child if isinstance(child, str) else child.text for child in self.children)

    def all(self, *names):
        found = []
        for child in self.children:
            if isinstance(child, Element):
                found += [child] * (not names or child.name in names) + child.all(*names)
        return found

    def section(self, anchor):
        return next(section for section in self.all("section") if section.attributes["id"] == anchor)

    def rows(self, *columns):
        """The rows of the first table that has these columns, each as a dict."""
        for table in self.all("table"):
            header = [cell.text for cell in table.all("th")]
            if set(columns) <= set(header):
                cells = ([cell.text for cell in row.all("td")] for row in table.all("tr")[1:])
                return [dict(zip(header, row, strict=True)) for row in cells]
        raise AssertionError(f"no table has {columns}")


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("")]

    def handle_starttag(self, name, attributes):
        element = Element(name, dict(attributes))
        self.open[-1].children.append(element)
        if name not in _VOID:
            self.open.append(element)

    def handle_endtag(self, name):
        assert self.open.pop().name == name

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parse(text):
    parser = _Parser()
    parser.feed(text)
    (root,) = parser.open
    return root


def report(folder):
    assert main(["report", str(folder)]) == 0
    return parse((folder / "report.html").read_text(encoding="utf-8"))


def level_and_width(cell):
    """The two numbers of `93.2 ±0.14`."""
    level, width = cell.replace("−", "-").split()[:2]
    return float(level), float(width.lstrip("±"))
