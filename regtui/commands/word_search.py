"""Matching a user's words to those of the help, whatever their case, number, blanks and hyphens."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

# A shorter word that ends in s is seldom a plural: rms, nls, eps.
_SHORTEST_PLURAL = 4
# A word this long also finds those that it begins, as correlat finds correlation. A shorter one begins too many.
_SHORTEST_STEM = 5
# One wrong letter in five. Below this, the nearest of a thousand words is near by chance.
_LEAST_LIKENESS = 0.8
_LONGEST_TOPIC = 200
# The words of a question that say nothing of its subject.
_FILLERS = {
    *("a", "about", "an", "and", "are", "can", "do", "doe", "for", "from", "get", "how", "i", "in", "is", "it"),
    *("me", "my", "of", "on", "or", "the", "to", "use", "want", "what", "with"),
}


class Passage(NamedTuple):
    """`help NAME` shows it. `words` are its names, `summary` says in a phrase what it is, and `text` is all it says."""

    name: str
    words: Sequence[str]
    summary: str
    text: str


def _singular(word: str) -> str:
    if len(word) < _SHORTEST_PLURAL or word.endswith("ss"):
        return word
    if word.endswith("ies"):
        return word.removesuffix("ies") + "y"
    if word.endswith(("sses", "xes", "ches")) and word != "axes":
        return word.removesuffix("es")
    return word.removesuffix("s")


def other_numbers(word: str) -> list[str]:
    """The word as a singular and as a plural, where it is long enough for that to be more than chance."""
    return [_singular(word.lower()), f"{word}s"] if len(word) + 1 >= _SHORTEST_PLURAL else []


def _words_in(text: str) -> list[str]:
    plain = text.lower().replace("²", "2").replace("χ", "chi")
    return [_singular(word) for word in re.findall(r"[^\W_]+", plain)]


def phrase_key(phrase: str) -> str:
    """What all the spellings of a phrase have in common: 'Error-Bars' and 'errorbar' have one key."""
    return _singular("".join(_words_in(phrase)))


def _has(word: str, words: Iterable[str]) -> bool:
    return any(each == word or (len(word) >= _SHORTEST_STEM and each.startswith(word)) for each in words)


def passages_about(topic: str, passages: Iterable[Passage]) -> list[Passage]:
    """Those that have most of the topic's words, and more than half. Ones that have them as names come first."""
    wanted = set(_words_in(topic[:_LONGEST_TOPIC])) - _FILLERS
    scored = []
    for passage in passages:
        names = set(_words_in(" ".join(passage.words)))
        said = names | set(_words_in(passage.text))
        found = sum(_has(word, said) for word in wanted)
        named = sum(_has(word, names) for word in wanted)
        if 2 * found > len(wanted) or (named and 2 * found == len(wanted)):
            scored.append((found, named, passage))
    most = max((found for found, _, _ in scored), default=0)
    return [passage for found, _, passage in sorted(scored, key=lambda row: -row[1]) if found == most]


def slip_for(topic: str, words: Sequence[str]) -> str | None:
    """The word that the topic is a slip for: one that is very like it, or that has two of its letters swapped."""
    typed = topic[:_LONGEST_TOPIC].lower()
    spellings = {word.lower(): word for word in reversed(words)}
    swaps = (typed[:k] + typed[k + 1] + typed[k] + typed[k + 2 :] for k in range(len(typed) - 1))
    near = [swap for swap in swaps if swap in spellings] or difflib.get_close_matches(
        typed, spellings, n=1, cutoff=_LEAST_LIKENESS
    )
    return spellings[near[0]] if near else None
