"""Remedies for any refusal of a file with several tables: saying what each is, or reading fewer."""

from runoff.config.input import Block
from runoff.errors import InputError
from runoff.readers.refusal import Change
from runoff.readers.table import Input, quote


def by_tables(source: Input, error: InputError) -> list[list[Change]]:
    """The kinds of remedy, in the order in which to try them."""
    read = [each.block for each in source.listed if each.is_read]
    if source.settings.blocks or len(read) < 2:
        return []
    sheets = list(dict.fromkeys(block.sheet for block in read))
    named = [sheet for sheet in sheets if sheet and f"sheet {quote(sheet)}" in str(error)]
    without: list[Change] = [{"ignore": [sheet]} for sheet in named] if len(sheets) > 1 else []
    groups: dict[tuple[str | None, str | None], list[Block]] = {}
    for block in read:
        groups.setdefault((block.line, block.measure), []).append(block)
    repeats = max(map(len, groups.values()))
    if repeats == 1:
        return [
            without,
            [_blocks([b for b in read if b is not each]) for each in reversed(read[-6:])],
        ]
    # Tables that claim one line and measure: the first of each, the second, or each as a line.
    choices = [[own[min(place, len(own) - 1)] for own in groups.values()] for place in (0, 1)]
    apart = [
        block.model_copy(update={"line": f"{block.line or source.stem} {place}"})
        for own in groups.values()
        for place, block in enumerate(own, 1)
    ]
    return [[*map(_blocks, choices), _blocks(apart)]]


def _blocks(blocks: list[Block]) -> Change:
    return {"blocks": [block.model_dump(exclude_none=True) for block in blocks]}
