"""How the rows of a table are named: their domains, and any labels in place of codes."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.labels import spell
from unequal.model.inputs.value_labels import NO_LABELS, ValueLabels, codes_of_cell

Row = Mapping[str, Any]
#: A column of `by` that has one of these names is called by_n, by_level and so on.
_OUR_COLUMNS = {
    *("variable", "domain", "versus", "p", "category", "at", "term", "change", "earlier", "later"),
    *("statistic", "method", "value", "variance", "se", "ci_lower", "ci_upper", "cv", "deff"),
    *("p_value", "interval", "df", "level", "n", "interval_df", "effective_n", "reliability"),
    *("problem", "where", "test", "test_statistic", "test_df1", "test_df2", "test_p"),
}


class Layout(NamedTuple):
    """What a table knows beside its rows."""

    by: tuple[str, ...] = ()
    where: str = ""
    #: For each domain, as the rows name it, its category in each column of `by`.
    parts: Mapping[str, tuple[str, ...]] = {}
    #: By the name of a column, for those that have any.
    value_labels: Mapping[str, ValueLabels] = {}
    #: Whether a reader is to be shown those in place of the codes that the rows have.
    shows_labels: bool = False
    by_columns: bool = False
    one_sided: bool = False
    options: str = ""  #: those that the statistic was given, in words

    @property
    def own_columns(self) -> list[str]:
        """What the table calls each column of `by`."""
        return [f"by_{name}" if name in _OUR_COLUMNS else name for name in self.by]

    def domain_named(self, level: object) -> str:
        """Give the domain that a user means, by its codes or by its labels."""
        labels = [self._labels_of(name) for name in self.by]
        if spell(level) in self.parts or not labels:
            return spell(level)
        wanted = codes_of_cell(level, labels)
        for domain, parts in self.parts.items():
            if tuple(map(ValueLabels.code_of, labels, parts)) == wanted:
                return domain
        return spell(level)

    def shown_domain(self, domain: str) -> str:
        """Name a domain as a reader sees it."""
        return CROSSING.join(self._shown_parts(domain)) if self.shows_labels else domain

    def with_labels(self, rows: Iterable[Row]) -> tuple[list[dict[str, Any]], "Layout"]:
        """Put labels for the codes of domains, categories and a model's terms."""
        labelled = [dict(row) for row in rows]
        for row in labelled:
            for key in filter(row.get, ("domain", "versus")):
                row[key] = self.shown_domain(row[key])
            if row.get("category") is not None:
                row["category"] = self._labels_of(row["variable"]).shown(row["category"])
            if row.get("term"):
                row["term"] = self.shown_term(row["term"])
        parts = {self.shown_domain(domain): self._shown_parts(domain) for domain in self.parts}
        return labelled, self._replace(parts=parts, shows_labels=False)

    def shown_term(self, term: str) -> str:
        """Put labels for the codes in a model's term, such as "sex: 2 vs 1"."""
        start, _, levels = term.partition(": ")
        name = start.removeprefix("(intercept) at ")
        if not (levels and name in self.value_labels):
            return term
        return f"{start}: {' vs '.join(map(self.value_labels[name].shown, levels.split(' vs ')))}"

    def arranged(self, rows: Iterable[Row]) -> Iterable[Row]:
        """Give each column of `by` its own, if that was asked for."""
        return map(self._with_own_columns, rows) if self.by_columns and self.by else rows

    def _with_own_columns(self, row: Row) -> Row:
        own = dict(zip(self.own_columns, self.parts[row["domain"]], strict=True))
        others = {key: cell for key, cell in row.items() if key not in own}
        return {"variable": row["variable"], "domain": row["domain"]} | own | others

    def _shown_parts(self, domain: str) -> tuple[str, ...]:
        return tuple(map(ValueLabels.shown, map(self._labels_of, self.by), self.parts[domain]))

    def _labels_of(self, name: str) -> ValueLabels:
        return self.value_labels.get(name, NO_LABELS)
