"""Which of the user's columns and expressions play which role, under the plan's own names."""

from itertools import chain

from cdspark.options import Options
from cdspark.options.choices import Choice
from cdspark.reading.auto import choosing
from cdspark.reading.auto.chooser import Chooser
from cdspark.reading.columns.evaluation import Evaluator, Wanted
from cdspark.reading.columns.groupings import crosses


def _numbered(prefix: str, role: str, texts: tuple[str, ...] | list[str]) -> Wanted:
    return {f"{prefix}_{index}": (role, text) for index, text in enumerate(texts)}


class Roles:
    def __init__(self, evaluator: Evaluator, options: Options) -> None:
        def given(*roles: str) -> Wanted:
            expressions = {role: getattr(options, role) for role in roles}
            return {
                role: (role, evaluator.text(expression))
                for role, expression in expressions.items()
                if expression is not None
            }

        texts = list(map(evaluator.text, options.score))
        texts = [evaluator.vector(options.score)] if options.classes else texts
        scores = _numbered("score", "score", texts)
        self.scores = {"score": scores["score_0"]} if len(scores) == 1 else scores
        self.extras = given("challenger", "along")
        self.numbers = self.scores | given("response", "weight", "count", "trials", "exposure")
        self.numbers |= self.extras
        self.sides = given("group", "against")
        self.datasets = _numbered("dataset", "dataset", evaluator.split(options.dataset))
        within = list(dict.fromkeys(evaluator.split(options.within)))
        self.within = _numbered("within", "stratum", within)
        self.cluster: Wanted = {}
        if options.cluster is not None:
            self.cluster["cluster"] = "cluster", evaluator.unit(options.cluster)

        by = [evaluator.split(cross) for cross in options.by]
        self.choices, self.notes = self._choose(evaluator, options, by)
        by += [(text,) for text in self.choices]
        if options.auto:
            by += choosing.pairs({text: choice.labels for text, choice in self.choices.items()})
        # The texts of each grouping, and the name of each text's column.
        self.by = crosses(by, options)
        grouped = _numbered("label", "grouping", list(dict.fromkeys(chain(*self.by))))
        self.label_of = {text: name for name, (_, text) in grouped.items()}
        self.labels = self.datasets | self.within | self.cluster | grouped
        conditions = list(map(evaluator.text, options.subpopulation.values()))
        self.members = _numbered("member", "subpopulation", conditions)

    @property
    def wanted(self) -> Wanted:
        return self.numbers | self.labels | self.members | self.sides

    def _choose(
        self, evaluator: Evaluator, options: Options, by: list[tuple[str, ...]]
    ) -> tuple[dict[str, Choice], list[str]]:
        """What `auto` and `ranges` make of the columns, by their texts; and the notes on that."""
        if not options.chooses:
            return {}, []
        ranged = [evaluator.text(text) for text in options.ranges]
        singles = [cross[0] for cross in dict.fromkeys(by) if len(cross) == 1 and options.auto]
        grouped = [text for text in singles if text not in ranged]
        if options.settled is None:
            taken = self.datasets | self.within | self.sides
            # A column that is only a part of the unit, such as a day's month, is worth screening.
            if self.cluster and evaluator.space.find(self.cluster["cluster"][1]):
                taken |= self.cluster
            choices, notes = Chooser(evaluator, options, self.numbers, grouped, taken).choose()
        else:
            choices, notes = list(options.settled), []
        given = {evaluator.display(text): text for text in (*grouped, *ranged)}
        texts = (given.get(choice.column) or evaluator.text(choice.column) for choice in choices)
        return dict(zip(texts, choices, strict=True)), notes
