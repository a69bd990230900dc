"""The library's messages in the command line's terms: its options, and the columns' names."""

import contextlib
import re
from collections.abc import Iterator, Sequence

from ..._base.errors import diverted, warn
from ..._regression.failures import PROBABLE_CODE

_PHRASES = {
    "a higher degree, more runs, fit_ridge_sum or fit_emulator": (
        "--emulator, a higher --degree, or more runs"
    ),
    "; for correlated normal ones, give a scipy.stats.multivariate_normal": (
        ", and a problem file cannot describe correlated ones"
    ),
    "is taken under inputs": "is taken under the problem file's inputs",
    "lower the degree": "lower --degree",
    "raise the budget": "raise --budget",
    "; if rows are inputs, transpose X": "",
    "Give a constant input as its number in inputs": (
        "Give a constant input as a value in the problem file"
    ),
    "; find_direction and probe_direction take more": "; leave out --emulator",
    "or use fit_samples": "or leave out --emulator",
}
_INDICES = r"(\d+(?:(?:, | and )\d+(?! more))*)"
_COLUMNS = re.compile(rf"columns? {_INDICES}(?: of X)?|inputs\[{_INDICES}\]|x\[(\d+)\]")
_OUTPUT = re.compile(r"^y(?:\[:, (\d+)\])?(?= is -?\d| changes )")
_ROWS = re.compile(r"in rows? ([\d, ]+) \(counted from 0\)")


def _reworded(
    message: str, inputs: Sequence[str], outputs: Sequence[str], places: Sequence[str] = ()
) -> str:
    def named(match: re.Match[str]) -> str:
        indices = match[match.lastindex or 0]
        return re.sub(r"\d+", lambda index: repr(inputs[int(index[0])]), indices)

    for library, own in _PHRASES.items():
        message = message.replace(library, own)
    message = _COLUMNS.sub(named, message)
    message = re.sub(r"^(?:y(?= is constant))", lambda _: ", ".join(map(repr, outputs)), message)
    message = _OUTPUT.sub(lambda match: repr(outputs[int(match[1] or 0)]), message)
    if places:
        message = _ROWS.sub(
            lambda match: "on " + re.sub(r"\d+", lambda row: places[int(row[0])], match[1]), message
        )
    if message.startswith("one direction"):
        return f"{outputs[0]!r}: {message}"
    return re.sub(r"\boutput (\d+)(?=:| \()", lambda match: repr(outputs[int(match[1])]), message)


@contextlib.contextmanager
def in_command_terms(
    inputs: Sequence[str], outputs: Sequence[str], places: Sequence[str] = (), only: str = ""
) -> Iterator[None]:
    """For calls of the library, whose warnings and errors count columns and rows from 0.

    `places` says where each run stands in its file. Warnings that lack the text `only` are dropped.
    """
    messages: list[str] = []
    try:
        with diverted(messages.append):
            yield
    except ValueError as error:
        raise ValueError(_reworded(str(error), inputs, outputs)) from None
    finally:
        for message in messages:
            # The command has told of codes itself, with their lines.
            if only in message and PROBABLE_CODE not in message:
                warn(_reworded(message, inputs, outputs, places))
