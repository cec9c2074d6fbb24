"""A report as its reader sees it."""

import re
from html.parser import HTMLParser

import sweep


class Page(HTMLParser):
    def __init__(self, store, folder):
        super().__init__()
        self.tags, self.links, self.text, self.captions = [], [], "", []
        self.tables, self._title, self._start = {}, "", 0  # the rows of text under each heading
        self.items = []  # the text of each finding
        self.path = folder / "report.html"
        sweep.report(store, self.path)
        page = self.path.read_text(encoding="utf-8").replace("&nbsp;", " ")
        self.feed(page.replace('<span class="bar">Γ</span>', "Γ̄").replace("<sub>", "_"))
        self.findings = self.text.partition("Findings")[2].partition("\f")[0]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.captions += [value for name, value in attributes if name == "alt"]
        self.text += {"td": " | ", "th": " | ", "small": " "}.get(tag, "")
        if tag in ("h2", "h3", "tr", "li"):
            self._start = len(self.text)

    def handle_endtag(self, tag):
        if tag in ("h2", "h3"):
            self._title = self.text[self._start :]
        elif tag == "li":
            self.items.append(self.text[self._start :])
        elif tag == "tr":
            self.tables.setdefault(self._title, []).append(self.text[self._start :])
        self.text += "\f" * (tag == "section")

    def handle_data(self, data):
        self.text += data

    def found(self, sentence):
        """The numbers that stand where a sentence of the findings has #."""
        pattern = re.escape(sentence).replace(r"\#", r"(−?\d+(?:\.\d+)?(?:e−?\d+)?)")
        match = re.search(pattern, self.findings)
        assert match, self.findings
        return [float(x.replace("−", "-")) for x in match.groups()]
