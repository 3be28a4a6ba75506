"""Writing a run's columns down as SQL, so that its conditions need no source later."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cdspark.kernels.keyed_rows import IN_GROUP
from cdspark.options import Options
from cdspark.question.roles import Roles
from cdspark.reading.columns import numbers
from cdspark.reading.columns.conversion import INTEGER_TYPES
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.dates import in_sql
from cdspark.reading.dates.styles import DateStyle
from cdspark.reading.value_labels import code_literal
from cdspark.wording.source_sql import SourceSql, Written, text_literal


def _wrapped(written: Written, template: str, kind: str) -> Written:
    return Written(written.name, written.sql and template.replace("{}", written.sql), kind)


def _known(number: Written) -> Written:
    template = "abs({}) < double('inf')" if number.may_be_nan else "{} IS NOT NULL"
    return _wrapped(number, template, "boolean")


def _all_of(parts: list[Written]) -> Written:
    unwritten = [part for part in parts if part.sql is None]
    return unwritten[0] if unwritten else replace(parts[0], sql=" AND ".join(map(str, parts)))


@dataclass(frozen=True)
class Speller:
    evaluator: Evaluator
    roles: Roles
    options: Options
    # By the plan's names: the types before conversion, and the user's names.
    types: Mapping[str, str]
    shown: Mapping[str, str]

    def _written(self, name: str) -> Written:
        sql, kind = self.evaluator.as_sql(self.roles.wanted[name][1])
        return Written(self.shown[name], sql, kind or self.types[name])

    def _label(self, name: str) -> Written:
        written, text = self._written(name), self.roles.wanted[name][1]
        if self.types[name].startswith("array"):
            return replace(written, kind=self.types[name])
        bare, _ = self.evaluator.before_missing(text) or (None, [])
        if not (labels := self.evaluator.group_names(text)):
            return replace(written, bare=bare)
        codes = {label: code_literal(code) for code, label in labels.distinct.items()}
        cases = "".join(f" WHEN {code} THEN {text_literal(own)}" for own, code in codes.items())
        sql = f"CASE {written}{cases} ELSE string({written}) END"
        return Written(written.name, sql, "string", bare or written.sql, codes)

    def _number(self, name: str) -> Written:
        written, style = self._written(name), self.evaluator.converter.styles.get(name)
        if written.kind == "boolean":
            return _wrapped(written, "int({})", INTEGER_TYPES[0])
        if written.kind == "string" and isinstance(style, DateStyle):
            sql, kind = in_sql.typed(written.sql or "", style)
            return Written(written.name, written.sql and sql, kind)
        # Missing words are no numbers anyway, so only the codes need to be named.
        is_exact = written.kind in (*INTEGER_TYPES, "double", "decimal", "string")
        before = self.evaluator.before_missing(self.roles.wanted[name][1]) if is_exact else None
        bare, codes = before or (written.sql, [])
        number = replace(written, sql=bare)
        if written.kind == "string":
            has_commas = isinstance(style, numbers.Style) and style.decimal == ","
            text = "translate({}, ',.', '.')" if has_commas else "{}"
            number = _wrapped(number, f"try_cast({text} AS double)", "double")
        for code in codes:
            number = _wrapped(number, f"nullif({{}}, {code_literal(code)})", number.kind)
        return number

    def _usable(self) -> dict[str, Written]:
        roles, found = self.roles, {}
        if roles.scores:
            found["missing_score"] = _all_of([_known(self._number(name)) for name in roles.scores])
        for name in roles.numbers.keys() - roles.scores.keys():
            found[f"missing_{name}"] = _known(number := self._number(name))
            found[f"zero_{name}"] = _wrapped(number, "{} <> 0", "boolean")
        response, style = self._written("response"), self.evaluator.converter.styles.get("response")
        is_number = (
            self.options.positive is None and isinstance(style, numbers.Style) and style.is_numeric
        )
        if response.kind == "string" and not is_number:  # such as yes and no
            spellings = set(numbers.MISSING) - {str(self.options.positive).lower()}
            listed = ", ".join(map(text_literal, sorted(spellings)))
            found["missing_response"] = _wrapped(
                response, f"lower(trim({{}})) NOT IN ({listed})", "boolean"
            )
        counts = [found[key] for key in ("missing_count", "missing_trials") if key in found]
        return dict(sorted(found.items())) | ({"missing_count": _all_of(counts)} if counts else {})

    def _ordered(self) -> list[str]:
        roles = self.roles
        ranged = [
            roles.label_of[text] for text, choice in roles.choices.items() if choice.is_ranged
        ]
        return [*roles.scores, *roles.extras, *ranged]

    def of_source(self) -> SourceSql:
        roles, shown, evaluator = self.roles, self.shown, self.evaluator
        by_role = {name: self._written(name) for name in roles.sides}
        if self.options.filter is not None:
            text = evaluator.text(self.options.filter)
            by_role["filter"] = Written(
                evaluator.display(text), evaluator.as_sql(text)[0], "boolean"
            )
        return SourceSql(
            {shown[name]: self._label(name) for name in roles.labels if name not in roles.cluster},
            {shown[name]: self._number(name) for name in self._ordered()},
            dict(zip(self.options.subpopulation, map(self._written, roles.members), strict=True)),
            by_role,
            self._usable(),
        )

    def of_converted(self) -> SourceSql:
        """The SQL for the plan's own columns, whose labels are final and rows filtered."""
        roles, shown = self.roles, self.shown

        def written(name: str, kind: str, sql: str = "") -> Written:
            return Written(shown[name], sql or name, kind)

        def label(name: str) -> Written:
            if self.types[name].startswith("array"):
                return written(name, "array<string>")
            return written(name, "string", f"string({name})")

        # A column can be both screened by its ranges and held equal by its values.
        grouped = {f"by {shown[name]}": label(name) for name in roles.label_of.values()}
        sides = {"group": IN_GROUP, "against": f"NOT {IN_GROUP}"}
        return SourceSql(
            {shown[name]: label(name) for name in (*roles.datasets, *roles.within)} | grouped,
            {shown[name]: written(name, "double") for name in (*roles.scores, *roles.extras)},
            {
                given: written(name, "boolean")
                for given, name in zip(self.options.subpopulation, roles.members, strict=True)
            },
            {name: written(name, "boolean", sides[name]) for name in roles.sides},
            {},
        )
