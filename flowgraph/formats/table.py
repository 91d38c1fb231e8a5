"""A model as a table of transitions, with further tables below it or on further sheets."""

import re
import unicodedata
import warnings
from typing import Any

from flowgraph.errors import excerpt, invalid
from flowgraph.formats import cells, digraph
from flowgraph.formats.cells import Row, heading
from flowgraph.model import reading, writing
from flowgraph.model.description import Description
from flowgraph.model.tree import Table, located

COLUMNS = {
    "transitions": ("from", "to", *reading.EDGE_KEYS),
    "states": ("state", *reading.STATE_KEYS, "initial"),
    "parameters": ("parameter", "value"),
    "distributions": ("distribution", "value"),
    "measures": ("measure", "kind", "value", "state"),
    "settings": ("setting", "value"),
}
_NUMERIC = ("gain", "rate", "prob", "value", "initial")
_REMARKS = (
    "",
    "comment",
    "comments",
    "note",
    "notes",
    "description",
    "remark",
    "remarks",
    "unit",
    "units",
    "id",
)
_GROUPED = r"(?<![\w.,])[1-9][0-9]{0,2}%s[0-9]{3}(?![0-9eE])"


def _section_of(row: Row) -> tuple[str, list[str]] | None:
    """The table that a header row starts, and its columns."""
    names = list(map(heading, row.cells))
    if cells.is_transition_header(row):
        return "transitions", names
    given = [name for name in names if name]
    for section, (key, *others) in list(COLUMNS.items())[1:]:
        on_sheet = heading(row.sheet).removesuffix("s") == key
        second = [*others, *(("law", "distribution", "definition") if section == "distributions" else ())]
        titles = (key, section, *["name"] * on_sheet)
        title = next((name for name in given if name in titles), None)
        # In any other order, only known headers tell this row from one of data.
        in_place = given[:1] == [title] or set(given) <= {title, *second, *_REMARKS}
        if title and in_place and (set(given) - {title}) & set(second):
            first = names.index(title)
            return section, [
                key if i == first else "value" if name in second[len(others) :] else name
                for i, name in enumerate(names)
            ]
    return None


def _records(rows: list[Row], name: str) -> list[tuple[str, Table]]:
    found: list[tuple[str, Table]] = []
    section, columns, sheet = "", list[str](), None
    for row in rows:
        if row.sheet != sheet:
            sheet = row.sheet
            section = next(
                (key for key in ("parameters", "distributions") if key.startswith(heading(sheet) or "-")), ""
            )
            columns = list(COLUMNS.get(section, ()))
        filled = [cell for cell in row.cells if cell]
        if not filled or (filled[0].startswith("#") and (len(filled) == 1 or filled[0].startswith("# "))):
            continue
        if header := _section_of(row):
            section, columns = header
            _check_header(section, columns, row)
        elif section:
            found.append((section, _record(section, columns, row)))
    if not any(section == "transitions" for section, _ in found):
        raise invalid(
            name, "there are no transitions. List them below the headers from, to, and rate, after or gain."
        )
    return found


def _check_header(section: str, columns: list[str], row: Row) -> None:
    digraph.known_fields(dict.fromkeys(columns), COLUMNS[section], row.place)
    for column in dict.fromkeys(columns):
        if column in COLUMNS[section] and columns.count(column) > 1:
            raise invalid(row.place, f"the column '{column}' is given twice. Keep one.")
        if column not in COLUMNS[section] and column not in _REMARKS:
            warnings.warn(f"{row.place}: the column '{excerpt(column)}' is not read.", stacklevel=2)


def _record(section: str, columns: list[str], row: Row) -> Table:
    record = Table()
    record.place = row.place
    for number, cell in enumerate(row.cells):
        column = columns[number] if number < len(columns) else None
        after_number = (
            row.by_commas
            and 0 < number <= len(columns)
            and columns[number - 1] in _NUMERIC
            and row.cells[number - 1][-1:].isdigit()
        )
        if (
            after_number
            and cell[:1].isdigit()
            and (column != "prob" or len(row.cells) > len(columns) or re.fullmatch("[0-9]{2,}", cell))
            and column != "state"
        ):
            raise invalid(
                row.place,
                f"the comma in '{excerpt(row.cells[number - 1])},{excerpt(cell)}' may mark decimals, "
                "thousands or a new cell. Write a decimal point and no separator, as in 1.5 or 1000.",
            )
        if cell and column is None and not row.sheet:
            raise invalid(
                row.place,
                f"'{excerpt(cell)}' is beyond the last header. Quote a cell that holds the delimiter.",
            )
        if cell and column in COLUMNS[section]:
            if cell in (cells.UNSAVED, cells.DATE):
                cause = (
                    "a formula with no saved value. Open the workbook and save it"
                    if cell == cells.UNSAVED
                    else "a date. Type it as text or a number"
                )
                raise invalid(row.place, f"'{column}' is {cause}.")
            record[column] = located(cell, row.place)
    if record and COLUMNS[section][0] not in record:
        raise invalid(row.place, f"'{COLUMNS[section][0]}' is empty. Fill it in on every row.")
    return record


def _decimal_commas(text: str) -> list[int]:
    """Where a comma between digits cannot be separating a function's arguments."""
    found, calls, keyword = [], [False], False
    for i, character in enumerate(text):
        if character in "([":
            calls.append(character == "[" or bool(re.search(r"\w\s*$", text[max(i - 3, 0) : i])))
            keyword = False
        elif character in ")]" and len(calls) > 1:
            calls.pop()
        keyword |= character == "="
        if (
            character == ","
            and re.fullmatch("[0-9],[0-9]", text[max(i - 1, 0) : i + 2])
            and (not calls[-1] or keyword or ";" in text)
        ):
            found.append(i)
    return found


def _with_points(records: list[tuple[str, Table]]) -> None:
    """Turn decimal commas into points, unless one might be a thousands separator."""
    numeric = [
        (record, key)
        for section, record in records
        for key in record
        if key in _NUMERIC and section != "settings" and record.get("kind") != "count"
    ]
    commas = [_decimal_commas(record[key]) for record, key in numeric]
    proven = any(
        found and not re.search(_GROUPED % ",", record[key])
        for found, (record, key) in zip(commas, numeric, strict=True)
    )
    for found, (record, key) in zip(commas, numeric, strict=True):
        text = record[key]
        doubtful = re.search(_GROUPED % ",", text) if found else None
        doubtful = None if doubtful and proven and not doubtful[0].endswith("0") else doubtful
        if doubtful := doubtful or (re.search(_GROUPED % r"\.", text) if proven else None):
            raise invalid(
                record.place,
                f"the mark in '{doubtful[0]}' may be for decimals or thousands. "
                "Write it like 1000, 1e3 or 1.5.",
            )
        points = "".join("." if i in found else "," if c == ";" else c for i, c in enumerate(text))
        record[key] = located(points, record.place)


def read(rows: list[Row], name: str) -> Description:
    records = [(section, record) for section, record in _records(rows, name) if record]
    _with_points(records)
    document: dict[str, Any] = {section: Table() for section in COLUMNS} | {
        "transitions": [],
        "initial": Table(),
    }
    for section, record in records:
        record.update({key: digraph.parted(key, value) for key, value in record.items()})
        if section == "transitions":
            document[section].append(record)
            continue
        key = record.pop(COLUMNS[section][0])
        if section == "measures":
            _add_measure(document[section], key, record)
        elif key in document[section]:
            raise invalid(record.place, f"'{excerpt(key)}' is given twice. Keep one.")
        else:
            if share := record.pop("initial", None):
                flag = {"yes": "1", "true": "1", "x": "1", "no": "0", "false": "0"}.get(share.lower())
                document["initial"][key] = flag or share
            document[section][key] = record if section == "states" else record.get("value")
    ends = [edge.get(end) for edge in document["transitions"] for end in ("from", "to")]
    for state in (
        document["states"].keys() - set(ends) if set(filter(None, ends)) - document["states"].keys() else ()
    ):
        raise invalid(
            state.place,
            f"no transition touches state '{excerpt(state)}'. Check its spelling, or list every state.",
        )
    declared = set(document["states"])
    listed_all = set(filter(None, ends)) <= declared
    order = list(document["states"]) if listed_all else filter(None, ends)
    document["states"] = {state: document["states"].get(state) for state in order}
    document["initial"] = document["initial"] or ends[0]
    _warn_of_slips(document["transitions"], declared, document["initial"])
    return digraph.read_open({**document.pop("settings"), **document}, name)


def _warn_of_slips(edges: list[Table], declared: set[str], initial: Any) -> None:
    """A table need not list its states, so a misspelt name would quietly be a new one."""
    left, entered = ({edge[end]: edge.place for edge in edges if end in edge} for end in ("from", "to"))
    starts = {initial} if isinstance(initial, str) else set(initial or ())
    spellings: dict[str, list[str]] = {}
    for state in left | entered:
        spellings.setdefault(unicodedata.normalize("NFKC", state).casefold().strip(".,;*"), []).append(state)
    for state, group in ((s, alike) for alike in spellings.values() for s in alike if s not in declared):
        unreached = state not in entered and state not in starts
        if unreached or (len(group) > 1 and state not in left):
            other = next((f" Did you mean '{excerpt(s)}'?" for s in group if s != state), " Is it misspelt?")
            cause, place = "leads to" if unreached else "leaves", left.get(state) or entered[state]
            warnings.warn(f"{place}: no transition {cause} state '{excerpt(state)}'.{other}", stacklevel=2)


def _add_measure(measures: Table, name: str, record: Table) -> None:
    """A measure takes one row, or one for each of its states or events."""
    kind, value, state = heading(record.get("kind", "formula")), record.get("value"), record.get("state")
    if name not in measures and (kind == "formula" or (kind == "average" and value and not state)):
        measures[name] = value if kind == "formula" else {kind: value}
        return
    entry = measures.setdefault(
        name, Table({located(kind, record.place): Table() if kind == "average" else []})
    )
    if not isinstance(entry, Table) or kind not in entry:
        raise invalid(record.place, f"the measure '{name}' is given in two ways. Keep one.")
    if kind == "average" and (state or value):
        entry[kind][state or ""] = value
    elif state or value:
        entry[kind].append(state or value)


def tables(description: Description) -> dict[str, list[list[Any]]]:
    """A written-out model as rows, by table."""
    document = writing.document(description)
    if "claims" in document:
        warnings.warn(
            "A table has no place for the model's claims; keep the model file for those.", stacklevel=2
        )
    if any(name != name.strip() or not name or name.startswith("# ") for name in description.states):
        raise invalid(
            "",
            "a state's name is empty, has spaces around it or reads as a comment, "
            "so a table would not keep it. Rename it.",
        )
    records: dict[str, list[dict[str, Any]]] = {
        "transitions": document.get("transitions", []),
        "states": [
            {
                "state": name,
                **fields,
                "up": "yes" if description.states[name].up else "no",
                "initial": str(description.initial.get(name, "")),
            }
            for name, fields in document["states"].items()
        ],
        "measures": [
            {"measure": name, **row}
            for name, measure in document.get("measures", {}).items()
            for row in _measure_rows(measure)
        ],
        "settings": [
            {"setting": key, "value": str(document[key])}
            for key in ("flowgraph", *reading.TEXT_KEYS)
            if key in document
        ],
    }
    for section in ("parameters", "distributions"):
        records[section] = [
            {section[:-1]: name, "value": value or ""} for name, value in document.get(section, {}).items()
        ]
    found = {}
    for section, columns in COLUMNS.items():
        used = [
            column
            for i, column in enumerate(columns)
            if i < 2 or any(record.get(column) for record in records[section])
        ]
        if records[section]:
            found[section] = [
                used,
                *([digraph.joined(record.get(column, "")) for column in used] for record in records[section]),
            ]
    return found


def _measure_rows(measure: Any) -> list[dict[str, str]]:
    if isinstance(measure, str):
        return [{"kind": "formula", "value": measure}]
    ((kind, content),) = measure.items()
    if isinstance(content, str):
        return [{"kind": kind, "value": content}]
    if kind == "average":
        return [{"kind": kind, "state": state, "value": value} for state, value in content.items()] or [
            {"kind": kind}
        ]
    return [{"kind": kind, "value" if kind == "count" else "state": item} for item in content] or [
        {"kind": kind}
    ]
