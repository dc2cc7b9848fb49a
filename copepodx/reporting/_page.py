"""Filling the page's template."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from copepodx._core import VERSION
from copepodx.io import Report, counted
from copepodx.reporting._answer import NOTHING, Answer, answer_for, what_to_add
from copepodx.reporting._figures import Image, figures_of, map_of, sampling_of
from copepodx.reporting._methods import METHODS, Analysis
from copepodx.reporting._series import Series, series_of
from copepodx.reporting._sources import downloads, methods_paragraph, published_traits, references

MOST_IN_FULL = 8


@dataclass
class Entry:
    """A series on the page. Only those shown in full have figures."""

    anchor: str
    series: Series
    answer: Answer
    figures: list[Image] = field(default_factory=list)


@dataclass
class Page:
    """All that a report says. ``reading`` is None for a survey that was read beforehand."""

    survey: xr.Dataset
    reading: Report | None
    choices: list[str]
    analyses: list[Analysis]
    command: str
    entries: list[Entry] = field(init=False)

    def __post_init__(self) -> None:
        series = [one for analysis in self.analyses for one in series_of(analysis)]
        self.entries = [Entry(f"series-{i}", s, answer_for(s)) for i, s in enumerate(series, 1)]

    @property
    def advice(self) -> list[str]:
        """What the user could add, each thing once."""
        return list(dict.fromkeys(text for one in self.analyses for text in what_to_add(one)))

    @property
    def notes(self) -> list[str]:
        """The choices made and the methods' warnings, with the taxa that each concerns."""
        taxa: dict[str, list[str]] = {}
        for analysis in self.analyses:
            for note in analysis.notes:
                taxa.setdefault(note, []).append(analysis.taxon.label)
        return self.choices + [self._of_taxa(labels, note) for note, labels in taxa.items()]

    def summary(self) -> list[str]:
        """For a terminal: the answer or the verdicts, then what was chosen or is lacking."""
        if len(self.entries) == 1:
            answer = self.entries[0].answer
            lines = [answer.production, answer.mortality, ""]
            lines += [f"How far to trust it: {answer.verdict.lower()}."]
            lines += [f"- {text}" for text in answer.trust]
        else:
            verdicts = Counter(entry.answer.verdict.lower() for entry in self.entries)
            tally = ", ".join(f"{count} '{verdict}'" for verdict, count in verdicts.items())
            lines = [f"The report has {len(self.entries)} series: {tally}."]
        for title, texts in (("Chosen for the analysis", self.notes), ("What to add", self.advice)):
            lines += ["", f"{title}:", *(f"- {text}" for text in texts)] if texts else []
        if self.reading and (count := len(self.reading.assumed + self.reading.left_out)):
            lines += ["", f"Check what was assumed or left out in reading: the page lists {count}."]
        return lines

    def html(self) -> str:
        """The page. Every value is escaped, so that a label stays text."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("copepodx.reporting"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["with_options"] = _with_options
        shown = self._in_full()
        for entry in shown:
            entry.figures = figures_of(entry.series, entry.answer)
        return environment.get_template("page.html.jinja").render(
            page=self,
            shown=shown,
            version=VERSION,
            source=self.survey.attrs.get("source", ""),
            sampling=sampling_of(self.survey),
            level=f"{100 * self.analyses[0].options.interval:g}%",
            maps=[*filter(None, map(map_of, self.analyses[:MOST_IN_FULL]))],
            facts=self._facts(),
            balance=self._balance(),
            methods=self._methods(),
            paragraph=methods_paragraph(self.analyses),
            references=references(self.analyses),
            traits=published_traits(self.analyses),
            downloads=downloads(self.analyses),
        )

    def _in_full(self) -> list[Entry]:
        """The series with most to show: unflagged fits first, and among equals the most animals."""

        def rank(entry: Entry) -> tuple[bool, bool, float]:
            counts = entry.series.analysis.survey["abundance"].isel(entry.series.at)
            is_empty = entry.answer.verdict == NOTHING
            return is_empty, not entry.series.is_sound(), -float(counts.sum())

        best = {entry.anchor for entry in sorted(self.entries, key=rank)[:MOST_IN_FULL]}
        return [entry for entry in self.entries if entry.anchor in best]

    def _of_taxa(self, labels: list[str], text: str) -> str:
        return text if len(labels) == len(self.analyses) else f"{', '.join(labels)}: {text}"

    def _facts(self) -> dict[str, str]:
        counts = self.survey["abundance"]
        facts = dict(self.reading.recognised) if self.reading else {}
        facts["samples"] = sampling_of(self.survey)
        facts["stages in the survey"] = ", ".join(map(str, self.survey["stage"].values))
        sizes = ", ".join(f"{dim}: {size:,}" for dim, size in counts.sizes.items())
        return facts | {"counts": f"{sizes}; in {counts.attrs['units']}"}

    def _balance(self) -> list[list[str]]:
        if not (self.reading and (balance := self.reading.balance) and balance.counted):
            return []
        sums = {"In the file": balance.counted, "In the survey": balance.kept}
        sums |= {f"Left out: {reason}": amount for reason, amount in balance.excluded.items()}
        return [[name, f"{n:,.0f}", f"{n / balance.counted:.1%}"] for name, n in sums.items()]

    def _methods(self) -> list[dict[str, Any]]:
        rows = []
        for method in METHODS:
            reasons: dict[str, list[str]] = {}
            for one in self.analyses:
                if method in one.not_run:
                    reasons.setdefault(one.not_run[method], []).append(one.taxon.label)
            ran = sum(method in one.results for one in self.analyses)
            some = f"Ran for {ran} of {counted(len(self.analyses), 'taxon').replace('ons', 'a')}"
            state = "Ran" if not reasons else some if ran else "Did not run"
            why = [self._of_taxa(labels, reason) for reason, labels in reasons.items()]
            rows.append({"name": method, "state": state, "reasons": why})
        return rows


def _with_options(text: str) -> Markup:
    """Escaped text in which options are set as code, so that no line breaks after their dashes."""
    parts = re.split(r"((?<![\w-])--[a-z][a-z-]*)", text)
    code = Markup("<code>{}</code>")
    return Markup().join(code.format(part) if i % 2 else part for i, part in enumerate(parts))
