"""What people know already, because they were told or acknowledged it, and so what is news."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from cdspark.schema import Keys, Row, keys_of
from cdspark.wording import printable

# How a list of `Known` is stored.
KNOWN_TYPE = (
    "array<struct<keys:array<string>,direction:int,size:double,cause:array<string>,"
    "opposes_cause:boolean,acknowledgement:string>>"
)


# The columns that the rule for what is new reads of a flag.
OF_GAPS = ("kuiper", "mean_deviation", "deviation_from_others", "effect_elsewhere")


def _gap_and_size(row: Row) -> tuple[float, float]:
    """The curve's end and its range or, with an interaction, the gap from the effect elsewhere."""
    if row.get("effect_elsewhere") is None:
        return row["mean_deviation"], row["kuiper"]
    return row["deviation_from_others"], abs(row["deviation_from_others"])


def direction_of(row: Row) -> int:
    """A curve that swings both ways has none."""
    gap, size = _gap_and_size(row)
    return 0 if abs(gap) <= size / 2 else 1 if gap > 0 else -1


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

    @classmethod
    def of(cls, row: Row, cause: Row | None = None, acknowledgement: str | None = None) -> "Known":
        gap, size = _gap_and_size(row)
        opposes = cause is not None and gap * _gap_and_size(cause)[0] < 0
        explained_by = None if cause is None else keys_of(cause)
        return cls(keys_of(row), direction_of(row), size, explained_by, opposes, acknowledgement)

    @classmethod
    def from_stored(cls, stored: Row) -> "Known":
        cause = stored["cause"] and tuple(stored["cause"])
        return cls(**{**stored, "keys": tuple(stored["keys"]), "cause": cause})

    def change(self, finding: Row, flags: Flags) -> str | None:
        """Why it is news after all, if it is. That is empty where it was only an echo."""
        if self.cause is not None:
            # Noise decides which of a cause's flags leads, so an echo may stand in for it.
            stands_in = self.cause in flags.rows or not self.opposes_cause
            if self.cause in flags.finding_keys or not stands_in:
                return ""
        if self.direction * direction_of(finding) < 0:
            return "changed direction"
        return "doubled" if _gap_and_size(finding)[1] >= 2 * self.size else None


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


class Sifted(NamedTuple):
    # The findings to tell, each with its `Known.change`.
    news: list[tuple[Row, str]]
    # Of the flagged rows, those that are known once the news has been told.
    known: dict[Keys, Known]
    # The uneven losses of rows to tell.
    losses: Sequence[Row] = ()


def sift(
    flags: Flags, known: Mapping[Keys, Known], has_stood: Callable[[Row], bool] = lambda _: True
) -> Sifted:
    """The one rule for what is new: a finding that is not known, or has changed since it was.

    What is known keeps its first size, so that slow growth is told too. A finding for which
    `has_stood` is false is held back.
    """
    news, kept = [], {keys: known[keys] for keys in flags.rows if keys in known}
    for row in flags.findings:
        before = kept.get(keys_of(row))
        change = "" if before is None else before.change(row, flags)
        if change is not None and has_stood(row):
            news.append((row, change))
            is_its_own = before is not None and before.cause is None
            covered_by = before.acknowledgement if before and is_its_own else None
            kept[keys_of(row)] = Known.of(row, acknowledgement=covered_by)
        elif change == "":
            kept.pop(keys_of(row), None)
        elif change is None and before and not before.direction:
            kept[keys_of(row)] = replace(before, direction=direction_of(row))

    causes = {row["finding_rank"]: row for row in flags.findings if keys_of(row) in kept}
    for row in flags.echoes:
        cause, before = causes.get(row["explained_by_rank"]), kept.get(keys_of(row))
        if cause is not None and (before is None or before.cause is not None):
            kept[keys_of(row)] = Known.of(row, cause, kept[keys_of(cause)].acknowledgement)
    return Sifted(news, kept)


def with_losses(sifted: Sifted, losses: Sequence[Row], known: Mapping[Keys, Known]) -> Sifted:
    """Add the losses of rows that are news: not known, or since doubled or become complete."""
    news, kept = [], dict(sifted.known)
    for row in losses:
        # A subpopulation's loss is known apart from its flag.
        keys, share = ("lost", *keys_of(row)), row["dropped_share"]
        before = known.get(keys)
        if before is None or before.size < min(2 * before.size, 1) <= share:
            news.append(row)
            before = Known(keys, 0, share)
        kept[keys] = before
    return Sifted(sifted.news, kept, news)


def stood_in(earlier: Sequence[Flags], dates: int) -> Callable[[Row], bool]:
    """Whether a row was flagged the same way on the dates before, so many in a row with its own."""
    before = earlier[max(len(earlier) - dates + 1, 0) :] if dates > 1 else []

    def has_stood(row: Row) -> bool:
        found = [flags.rows.get(keys_of(row)) for flags in before]
        return len(found) == dates - 1 and all(
            then is not None and direction_of(then) * direction_of(row) >= 0 for then in found
        )

    return has_stood
