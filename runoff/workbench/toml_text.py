"""Changing a few statements of a TOML file, and leaving every other byte as it is.

tomlkit reads and edits one statement at a time. Given the whole file it would gather tables that
are written apart, and delete a table's following comments with it, though they head the next.
"""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import tomlkit
from tomlkit.items import Array, Item, Table

Key = tuple[str, ...]
Entry = Mapping[str, Any]
# Strings are matched only so that a # within one is passed over.
STRING_OR_COMMENT = "|".join(
    [r'"""(?:\\.|[^\\])*?"{3,5}', r"'''.*?'{3,5}", r'"(?:\\.|[^"\\])*"', r"'[^']*'", r"#[^\n]*"]
)


@dataclass(frozen=True)
class Statement:
    """A header, or a key with its value, within `table`. A comment or a blank has no `key`."""

    text: str
    table: Key = ()
    key: Key = ()

    @property
    def comments(self) -> list[str]:
        found = re.findall(STRING_OR_COMMENT, self.text, re.DOTALL)
        return [each.rstrip() for each in found if each.startswith("#")]

    @property
    def is_header(self) -> bool:
        return self.text.lstrip().startswith("[")

    def is_within(self, key: Key) -> bool:
        return self.key[: len(key)] == key

    def holds(self, key: Key) -> bool:
        """Whether its value is that of the key, or an inline table in which the key belongs."""
        return bool(self.key) and not self.is_header and key[: len(self.key)] == self.key


class TomlText:
    def __init__(self, text: str) -> None:
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._statements = list(_statements(text + self._newline * (text[-1:] not in "\n")))

    def __str__(self) -> str:
        return "".join(each.text for each in self._statements)

    def set_value(self, key: Key, value: Any, notes: Sequence[str] = ()) -> None:
        """`notes` become comments above it."""
        if (place := self._holder(key)) is not None:
            document, parent = self._opened(place, key)
            parent[key[-1]] = _item(value)
            self._rewrite(
                {place: _comments(notes) + self._in_place_of(place, tomlkit.dumps(document))}
            )
            return
        parent = key[:-1]
        beside = [
            place
            for place, each in enumerate(self._statements)
            if each.is_within(parent) and parent[: len(each.table)] == each.table
        ]
        if beside:
            last = self._statements[beside[-1]]
            added = _comments(notes) + _pair(key[len(last.table) :], value)
            self._rewrite({beside[-1]: last.text + added})
        else:
            table = f"[{_dotted(parent)}]\n{_comments(notes)}{_pair(key[-1:], value)}"
            self._add_tables(key[:2], table)

    def change_entries(
        self,
        key: Key,
        present: Sequence[Entry],
        gone: Collection[int],
        added: Sequence[Entry],
        notes: Sequence[str] = (),
    ) -> None:
        """Take out the `present` entries at the positions `gone`, and put in the `added` ones."""
        if (place := self._holder(key)) is not None:
            self._change_inline(place, key, gone, added, notes)
            return
        blocks = self._blocks(key)
        if added and blocks and not self._starts_entry(blocks[0][0], key) and not gone:
            gone, added = [0], [*present, *added]  # Dotted keys cannot become a list.
        texts = {p: self._in_place_of(p, "") for position in gone for p in blocks[position]}
        if added and len(blocks) == 1 and not gone:
            header = self._statements[blocks[0][0]]
            if not header.text.lstrip().startswith("[["):
                texts[blocks[0][0]] = " ".join([f"[[{_dotted(key)}]]", *header.comments]) + "\n"
        tables = _comments(notes) + "\n".join(_table(key, entry) for entry in added)
        first = min(texts) if gone else None
        if first is not None and (self._starts_entry(first, key) or not added):
            self._rewrite(texts | {first: texts[first] + tables})
        else:
            self._rewrite(texts)
            self._add_tables(key if self._blocks(key) else key[:2], tables)

    def _change_inline(
        self,
        place: int,
        key: Key,
        gone: Collection[int],
        added: Sequence[Entry],
        notes: Sequence[str],
    ) -> None:
        document, parent = self._opened(place, key)
        entries, is_whole = parent.get(key[-1]), self._statements[place].key == key
        if not isinstance(entries, Array):
            lone, entries = entries, tomlkit.array().multiline(is_whole)
            entries.extend([] if lone is None else [_item(lone.unwrap())])
            if len(entries) - len(gone) + len(added) == 1:
                entries, gone, added = _item(added[0]), (), ()
            parent[key[-1]] = entries
        for position in sorted(gone, reverse=True):
            del entries[position]
        for entry in added:
            entries.append(_item(entry))
        text = "" if is_whole and not entries else tomlkit.dumps(document)
        self._rewrite({place: _comments(notes) + self._in_place_of(place, text)})

    def _holder(self, key: Key) -> int | None:
        return next((p for p, each in enumerate(self._statements) if each.holds(key)), None)

    def _opened(self, place: int, key: Key) -> tuple[tomlkit.TOMLDocument, Any]:
        """The statement as a document of its own, and the table in it where the key belongs."""
        statement = self._statements[place]
        document = tomlkit.parse(statement.text)
        parent: Any = document
        for name in key[len(statement.table) : -1]:
            if name not in parent:
                parent[name] = tomlkit.inline_table()
            parent = parent[name]
        return document, parent

    def _starts_entry(self, place: int, key: Key) -> bool:
        return self._statements[place].is_header and self._statements[place].key == key

    def _blocks(self, key: Key) -> list[list[int]]:
        """The places of each entry's statements."""
        blocks: list[list[int]] = []
        for place, each in enumerate(self._statements):
            if each.is_within(key):
                if not blocks or self._starts_entry(place, key):
                    blocks.append([])
                blocks[-1].append(place)
        return blocks

    def _in_place_of(self, place: int, text: str) -> str:
        """A comment outlasts what it stood beside, as it may be about more than that."""
        kept = Statement(text).comments
        return "".join(f"{e}\n" for e in self._statements[place].comments if e not in kept) + text

    def _add_tables(self, family: Key, text: str) -> None:
        """After the last table of the family, or else at the end."""
        places = [
            place
            for place, each in enumerate(self._statements)
            if each.key and each.table[: len(family)] == family
        ]
        if not self._statements:
            self._statements = list(_statements(text))
            return
        place = places[-1] if places else len(self._statements) - 1
        before = self._statements[place].text
        self._rewrite({place: before + "\n" * bool(before.strip()) + text})

    def _rewrite(self, texts: Mapping[int, str]) -> None:
        parts = [
            re.sub(r"\r?\n", self._newline, texts[place]) if place in texts else each.text
            for place, each in enumerate(self._statements)
        ]
        self._statements = list(_statements("".join(parts)))


def _statements(text: str) -> Iterator[Statement]:
    """A statement ends at the first line that leaves nothing open."""
    table: Key = ()
    pending = ""
    for line in re.findall(r"[^\n]*\n", text):
        pending += line
        if (key := _key_of(pending)) is None:
            continue
        if pending.lstrip().startswith("["):
            table = key
        elif key:
            key = table + key
        yield Statement(pending, table, key)
        pending = ""
    if pending:
        raise tomlkit.exceptions.TOMLKitError(f"This is not a whole statement: {pending!r}")


@lru_cache(maxsize=20_000)
def _key_of(text: str) -> Key | None:
    """The statement's own key; None if it is not complete."""
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return None
    key: Key = ()
    node: Any = tomlkit.parse(text)
    while isinstance(node, tomlkit.TOMLDocument | Table) and node:
        [name] = node
        key, node = (*key, name), node[name]
    return key


def _item(value: Any) -> Item:
    """Tables are inline, and a whole amount has no decimals."""
    if isinstance(value, Mapping):
        pairs = ", ".join(_pair((str(name),), each).strip() for name, each in value.items())
        return tomlkit.value(f"{{ {pairs} }}" if pairs else "{}")
    if isinstance(value, list | tuple):
        return tomlkit.value(f"[{', '.join(_item(each).as_string() for each in value)}]")
    is_whole = isinstance(value, float) and value.is_integer() and 10 <= abs(value) < 2**53
    item: Item = tomlkit.item(int(value) if is_whole else value)
    return item


def _dotted(key: Key) -> str:
    return ".".join(
        e if re.fullmatch(r"\d+|[a-zA-Z_]\w*", e, re.ASCII) else _quoted(e) for e in key
    )


def _quoted(name: str) -> str:
    # tomlkit writes the escape character as TOML 1.1 does, which Python cannot read.
    quoted = tomlkit.string(name).as_string()
    return re.sub(r"\\.", lambda found: r"\u001b" if found[0] == r"\e" else found[0], quoted)


def _pair(key: Key, value: Any) -> str:
    return f"{_dotted(key)} = {_item(value).as_string()}\n"


def _table(key: Key, entry: Entry) -> str:
    return f"[[{_dotted(key)}]]\n" + "".join(_pair((name,), each) for name, each in entry.items())


def _comments(notes: Sequence[str]) -> str:
    return "".join(f"# {one_line(note)}\n" for note in notes)


def one_line(text: str) -> str:
    """With no line break or other control character, which could end a comment."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())
