"""What people know already, because they were told or acknowledged it, and so what is news."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from cdspark.alerts.gauge import Gauge, terms_of
from cdspark.schema import Keys, Row, keys_of
from cdspark.wording import printable

# How a list of `Known` is stored. Before format version 5 it ended with the acknowledgement.
KNOWN_TYPE = (
    "array<struct<keys:array<string>,direction:int,size:double,cause:array<string>,"
    "opposes_cause:boolean,acknowledgement:string,opposite_size:double,terms:array<string>,"
    "rows:bigint,aged_on:date,quiet:array<double>>>"
)
# A subpopulation is another description of a wider one, if it has this share of that one's rows.
_LEAST_PART = 0.1
# The keys under which a night's missing responses are known.
MISSING_LABELS = ("labels",)


@dataclass(frozen=True)
class Flags:
    """One run's findings; its echoes, which are the flags that a finding explains; and the rest."""

    findings: Sequence[Row]
    echoes: Sequence[Row] = ()
    alone: Sequence[Row] = ()

    @cached_property
    def rows(self) -> dict[Keys, Row]:
        return {keys_of(row): row for row in (*self.findings, *self.echoes, *self.alone)}

    @cached_property
    def finding_keys(self) -> set[Keys]:
        return set(map(keys_of, self.findings))

    def echoes_of(self, finding: Row) -> list[Row]:
        return [row for row in self.echoes if row["explained_by_rank"] == finding["finding_rank"]]


class Quiet(NamedTuple):
    """The dates since a flag; and sums over those of them on which its subpopulation was tested."""

    dates: float = 0
    tested: float = 0
    gaps: float = 0
    squared_gaps: float = 0
    squared_margins: float = 0


_NO_DATES = Quiet()


@dataclass(frozen=True)
class Known:
    """A flagged row as it was when it became known."""

    keys: Keys
    direction: int
    size: float
    # For an echo: the finding that explained it, and whether that went the other way.
    cause: Keys | None = None
    opposes_cause: bool = False
    # The id of the one under which it is known. It is forgotten when that ends.
    acknowledgement: str | None = None
    # If it has changed direction, its size when it went the other way.
    opposite_size: float | None = None
    # Its `terms_of`, and its number of rows.
    terms: Sequence[str] | None = None
    rows: int | None = None
    # For `ageing`: the last date that was counted, and what the dates since its last flag showed.
    aged_on: datetime.date | None = None
    quiet: Quiet = _NO_DATES

    @classmethod
    def of(cls, row: Row, cause: Row | None = None, acknowledgement: str | None = None) -> "Known":
        gauge = Gauge.of(row)
        return cls(
            keys_of(row),
            gauge.direction,
            gauge.size,
            None if cause is None else keys_of(cause),
            cause is not None and gauge.gap * Gauge.of(cause).gap < 0,
            acknowledgement,
            terms=terms_of(row),
            rows=row.get("n"),
        )

    @classmethod
    def from_stored(cls, stored: Row) -> "Known":
        given = {name: value for name, value in stored.items() if value is not None}
        given |= {name: tuple(given[name]) for name in ("keys", "cause") if name in given}
        given["quiet"] = Quiet(*given.get("quiet", ()))
        return cls(**given)

    def change(self, finding: Row, flags: Flags) -> str | None:
        """Why it is news after all, if it is. That is empty where it was only an echo."""
        if self.cause is not None:
            # Noise decides which of a cause's flags leads, so an echo may stand in for it.
            stands_in = self.cause in flags.rows or not self.opposes_cause
            if self.cause in flags.finding_keys or not stands_in:
                return ""
        gauge = Gauge.of(finding)
        if self.direction * gauge.direction >= 0:
            return "doubled" if gauge.is_clearly_twice(self.size) else None
        is_old = self.opposite_size is not None and not gauge.is_clearly_twice(self.opposite_size)
        return None if is_old else "changed direction"

    def as_described_by(self, row: Row) -> "Known | None":
        """This finding as an echo in that row, if one of the two is a good part of the other."""
        if self.cause or self.terms is None or not self.rows:
            return None
        terms, rows = terms_of(row), row.get("n")
        if terms is None or not rows:
            return None
        is_nested = {*terms} <= {*self.terms} or {*self.terms} <= {*terms}
        is_alike = self.keys[0] == row["dataset"] and self.direction == Gauge.of(row).direction
        if not (
            is_nested and is_alike and min(rows, self.rows) >= _LEAST_PART * max(rows, self.rows)
        ):
            return None
        # Spread over more rows, the same fault makes a smaller gap.
        size = self.size * (min(self.rows / rows, 1) if len(terms) < len(self.terms) else 1)
        return replace(Known.of(row, None, self.acknowledgement), size=size, cause=self.keys)


@dataclass(frozen=True)
class Acknowledgement:
    id: str
    # The run that it was made from, and the finding's name there.
    run_id: str
    who: str
    reason: str
    # The last date that it covers. None withdraws the one before.
    until: datetime.date | None
    # The finding, and then its echoes.
    known: Sequence[Known]

    @property
    def keys(self) -> Keys:
        return self.known[0].keys


class Acknowledged(NamedTuple):
    acknowledgement: Acknowledgement
    # What the finding has done since, if that takes it out of the acknowledgement.
    change: str | None

    def describe(self) -> str:
        lapse = f" It has {self.change} since, so it counts again." if self.change else ""
        until, reason = self.acknowledgement.until, printable(self.acknowledgement.reason, 1000)
        return f"Acknowledged until {until}: {reason.rstrip('.')}.{lapse}"


def acknowledged(flags: Flags, in_force: Sequence[Acknowledgement]) -> dict[Keys, Acknowledged]:
    """The acknowledgement that covers each finding, or each flag that stands alone, if any.

    A finding's own goes before one of which it is only an echo. A lone flag has only its own.
    """
    entries = [(one, known) for one in in_force for known in one.known]
    found, alone = {}, set(map(keys_of, flags.alone))
    for acknowledgement, known in sorted(entries, key=lambda entry: entry[1].cause is None):
        if known.keys in flags.finding_keys or (known.keys in alone and known.cause is None):
            change = known.change(flags.rows[known.keys], flags)
            if change != "":
                found[known.keys] = Acknowledged(acknowledgement, change)
    return found


def under(known: Mapping[Keys, Known], in_force: Iterable[Acknowledgement]) -> dict[Keys, Known]:
    """What is known, plus what these acknowledgements cover, less what ended ones covered."""
    by_id = {one.id: one for one in in_force}
    kept = {keys: one for keys, one in known.items() if one.acknowledgement in (None, *by_id)}
    for acknowledgement in by_id.values():
        for entry in acknowledgement.known:
            before = kept.get(entry.keys)
            is_told = before is not None and before.cause is None
            if not is_told or (entry.cause is None and before and not before.acknowledgement):
                kept[entry.keys] = replace(entry, acknowledgement=acknowledgement.id)
    return kept


@dataclass(frozen=True)
class Sifted:
    # The findings to tell, each with its `Known.change`.
    news: list[tuple[Row, str]]
    # Of the flagged rows, those that are known once the news has been told.
    known: dict[Keys, Known]
    # The uneven losses of rows to tell.
    losses: Sequence[Row] = ()
    # Whether an unusual share of missing responses is news by itself.
    has_missing_labels: bool = False


def _known_before(row: Row, flags: Flags, known: Mapping[Keys, Known]) -> Known | None:
    """What is known of a finding: under its own name, or else under one that overlaps it."""
    if keys_of(row) in known:
        return known[keys_of(row)]
    others = filter(None, (one.as_described_by(row) for one in known.values()))
    return next((one for one in others if one.change(row, flags) is None), None)


def _as_told(row: Row, before: Known | None) -> Known:
    if before is None or before.cause is not None:
        return Known.of(row)
    told = Known.of(row, acknowledgement=before.acknowledgement)
    has_turned = told.direction * before.direction < 0
    return replace(told, opposite_size=before.size if has_turned else before.opposite_size)


def sift(
    flags: Flags, known: Mapping[Keys, Known], has_stood: Callable[[Row], bool] = lambda _: True
) -> Sifted:
    """The one rule for what is new: a finding that is not known, or is clearly worse than it was.

    What is known keeps its first size, so that slow growth is told too. A finding for which
    `has_stood` is false is held back.
    """
    news, kept = [], {keys: known[keys] for keys in flags.rows if keys in known}
    for row in flags.findings:
        before = _known_before(row, flags, known)
        change = "" if before is None else before.change(row, flags)
        if change is not None and has_stood(row):
            news.append((row, change))
            kept[keys_of(row)] = _as_told(row, before)
        elif change == "":
            kept.pop(keys_of(row), None)
        elif change is None and before:
            direction = before.direction or Gauge.of(row).direction
            rows = before.rows or row.get("n")
            kept[keys_of(row)] = replace(
                before, direction=direction, terms=terms_of(row), rows=rows
            )

    causes = {row["finding_rank"]: row for row in flags.findings if keys_of(row) in kept}
    for row in flags.echoes:
        cause, before = causes.get(row["explained_by_rank"]), kept.get(keys_of(row))
        if cause is not None and (before is None or before.cause is not None):
            kept[keys_of(row)] = Known.of(row, cause, kept[keys_of(cause)].acknowledgement)
    return Sifted(news, kept)


def _is_new_loss(
    keys: Keys, share: float, known: Mapping[Keys, Known], kept: dict[Keys, Known]
) -> bool:
    """Whether it is not known, or has since doubled or become complete. It goes into `kept`."""
    before = known.get(keys)
    is_new = before is None or before.size < min(2 * before.size, 1) <= share
    kept[keys] = Known(keys, 0, share) if before is None or is_new else before
    return is_new


def with_losses(
    sifted: Sifted, losses: Sequence[Row], missing_share: float, known: Mapping[Keys, Known]
) -> Sifted:
    """Add the losses of rows that are news, and any unusual share of missing responses."""
    kept = dict(sifted.known)
    # A subpopulation's loss is known apart from its flag.
    news = [
        row
        for row in losses
        if _is_new_loss(("lost", *keys_of(row)), row["dropped_share"], known, kept)
    ]
    is_new = bool(missing_share) and _is_new_loss(MISSING_LABELS, missing_share, known, kept)
    return Sifted(sifted.news, kept, news, is_new)


def stood_in(earlier: Sequence[Flags], dates: int) -> Callable[[Row], bool]:
    """Whether a row was flagged the same way on the dates before, so many in a row with its own."""
    before = earlier[max(len(earlier) - dates + 1, 0) :] if dates > 1 else []

    def has_stood(row: Row) -> bool:
        found = [flags.rows.get(keys_of(row)) for flags in before]
        direction = Gauge.of(row).direction
        return len(found) == dates - 1 and all(
            then is not None and Gauge.of(then).direction * direction >= 0 for then in found
        )

    return has_stood
