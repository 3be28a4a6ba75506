"""The text of alerts, in as few messages as the receiver's limit allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cdspark import wording

MOST_SENTENCES = 10
# Whether a title and a body are short enough.
Takes = Callable[[str, str], bool]


def counted(caveats: int, findings: int, losses: int, failures: int = 0) -> str:
    """As in "2 new findings, 1 failed job"."""
    counts = {"missing-label warning": caveats, "new finding": findings}
    counts |= {"dropped-row warning": losses, "failed job": failures}
    return ", ".join(wording.plural(number, noun) for noun, number in counts.items() if number)


@dataclass(frozen=True)
class Paragraph:
    """What is said of one job's findings, or of its failure."""

    heading: str
    sentences: Sequence[str] = ()
    # Where the rest can be read.
    ending: str = ""
    findings: int = 0
    failures: int = 0
    losses: int = 0
    # What is said of missing responses, before all else; and whether that is news by itself.
    caveat: str = ""
    caveats: int = 0

    @property
    def text(self) -> str:
        numbered = [f"{rank}. {sentence}" for rank, sentence in enumerate(self.sentences, 1)]
        more = self.findings + self.losses - len(numbered)
        lines = [
            self.heading,
            self.caveat,
            *numbered,
            f"And {more:,} more." * bool(more and numbered),
        ]
        return "\n".join(filter(None, [*lines, self.ending]))


class Message(NamedTuple):
    # By their places among all that there is to say.
    paragraphs: dict[int, Paragraph]

    @property
    def is_failure(self) -> bool:
        return any(paragraph.failures for paragraph in self.paragraphs.values())

    @property
    def title(self) -> str:
        paragraphs = self.paragraphs.values()
        counts = ((own.caveats, own.findings, own.losses, own.failures) for own in paragraphs)
        return f"cdspark: {counted(*map(sum, zip(*counts, strict=True)))}"

    @property
    def body(self) -> str:
        return "\n\n".join(paragraph.text for paragraph in self.paragraphs.values())


def _shortened(text: str) -> str:
    return text[: len(text) * 4 // 5 - 1] + "…"


def _fitted(paragraph: Paragraph, takes: Takes) -> Paragraph:
    """Shorten a paragraph to fit: first its last sentences go, then the end of its longest line."""
    while not takes((alone := Message({0: paragraph})).title, alone.body):
        sentences, heading, ending = paragraph.sentences, paragraph.heading, paragraph.ending
        if len(sentences) > 1:
            paragraph = replace(paragraph, sentences=sentences[:-1])
        elif sentences and len(sentences[0]) > 80:
            paragraph = replace(paragraph, sentences=[_shortened(sentences[0])])
        elif len(paragraph.caveat) > max(len(heading), len(ending)):
            paragraph = replace(paragraph, caveat=_shortened(paragraph.caveat))
        elif len(heading) > len(ending):
            paragraph = replace(paragraph, heading=_shortened(heading))
        else:
            paragraph = replace(paragraph, ending=_shortened(ending))
    return paragraph


def compose(paragraphs: Sequence[Paragraph], takes: Takes) -> list[Message]:
    """A paragraph is never divided, so each is either told or still owed."""
    messages: list[Message] = []
    for place, paragraph in enumerate(paragraphs):
        fitted = {place: _fitted(paragraph, takes)}
        joined = Message(messages[-1].paragraphs | fitted) if messages else None
        if joined and takes(joined.title, joined.body):
            messages[-1] = joined
        else:
            messages.append(Message(fitted))
    return messages
