"""The words that differ between a screen, a calibration, a challenge and a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_GROUP, _OTHER = "{names.sides[0]}", "{names.sides[1]}"
_NEW, _OLD = "{names.predictions[1]}", "{names.predictions[0]}"


@dataclass(frozen=True, kw_only=True)
class Words:
    """Templates, in which `names` is a `wording.Names` and `row` a `wording.Phrases`."""

    # Completes "higher than …".
    phrase: str
    # What is asked: as a topic, for a figure's title; and as the report's heading, less its "?".
    question: str
    heading: str
    # What a rising curve means.
    direction: str
    # A finding's two levels; and what follows them in its full sentence, and in its brief one.
    levels: str
    detail: str
    brief_detail: str = "{row.gap}"
    # The members and what they are held against: in a diagram, and in the balance.
    lines: tuple[str, str]
    sides: tuple[str, str] = ("subpopulation", "others")
    # To follow "fewer than 10 rows", and the label of the upper axis.
    counted_where: str = ""
    axis_note: str = ""
    # The statistics that tables show for this question alone, by their headings: those that need
    # strata, and the others. Without any others, the outcome's are shown.
    unmatched_headings: Mapping[str, str] = field(
        default_factory=lambda: {"unmatched": "unmatched"}
    )
    headings: Mapping[str, str] | None = None


BY_COMMAND = {
    "screen": Words(
        phrase="in the full population",
        question="{names.quantity} among rows with {names.likeness}",
        heading="Where does {names.quantity} differ{names.among_alike}",
        direction="{names.quantity} is higher than in the full population",
        levels="{row.observed} against {row.expected} {row.whose} at {names.likeness}",
        detail="{row.gap}, {row.total}",
        lines=("subpopulation", "full population"),
    ),
    "calibrate": Words(
        phrase="predicted",
        question="Calibration of {names.score} against {names.quantity}",
        heading="Does {names.quantity} match the prediction {names.score}",
        direction="{names.quantity} is higher than predicted",
        levels="{row.observed} against {row.expected} predicted",
        detail="{row.gap}, {row.total}",
        lines=("observed", "ideal"),
    ),
    "compare": Words(
        phrase="in the other group",
        question=f"{{names.quantity}} for {_GROUP} against {_OTHER}{{names.among_alike}}",
        heading=f"Does {{names.quantity}} differ for {_GROUP} against {_OTHER}"
        "{names.among_alike}",
        direction=f"{{names.quantity}} is higher for {_GROUP} than for {_OTHER}",
        levels=f"{{row.observed}} for {_GROUP} against {{row.expected}} for {_OTHER}"
        "{names.at_likeness}",
        detail="{row.gap_or_raw}",
        # The space keeps a name that starts with _ in a legend.
        lines=(f" {_GROUP}", f" {_OTHER}"),
        sides=(_GROUP, _OTHER),
        counted_where=" in a group",
        axis_note="; the axis stretches where the groups overlap",
        unmatched_headings={"unmatched": "unmatched", "others unmatched": "unmatched_against"},
        headings={"against": "n_against", "overlap": "overlap", "raw difference": "raw_difference"},
    ),
}
OF_CHALLENGER = Words(
    phrase=f"for {_OLD}",
    question=f"{_NEW} against {_OLD}, as predictions of {{names.outcome_quantity}}",
    heading=f"Does {_NEW} predict {{names.outcome_quantity}} better than {_OLD}",
    direction=f"{_NEW} has the greater loss",
    levels=f"{{row.observed}} for {_NEW} against {{row.expected}} for {_OLD}",
    detail="{row.gap}{row.better}",
    brief_detail="{row.gap}{row.better}",
    lines=("observed", "ideal"),
    headings={"loss ratio": "actual_over_expected"},
)
