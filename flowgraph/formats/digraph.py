"""Models as networkx digraphs, and as the GraphML files that hold them."""

import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from flowgraph.errors import excerpt, invalid
from flowgraph.formats import yaml_file
from flowgraph.model import reading, writing
from flowgraph.model.algebra import FUNCTIONS
from flowgraph.model.description import Description
from flowgraph.model.families import SIGNATURES, Declared
from flowgraph.model.syntax import RESERVED, Expr, walk
from flowgraph.model.tree import Table, located
from flowgraph.model.validation import validate

_GRAPH_KEYS = (*reading.TEXT_KEYS, "parameters", "distributions", "initial", "measures", "claims")
_MISTAKEN = {"probability": "prob", "down": "up", "failed": "up", "is_up": "up", "start": "initial"}
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def known_fields(fields: Mapping[Any, Any], keys: Sequence[str], place: str) -> dict[str, Any]:
    """Other tools' attributes pass unread, unless one looks like a slip for one of ours."""
    found = {}
    for key, value in fields.items():
        word = str(key).strip().lower()
        if word in keys:
            found[word] = value
        elif near := [k for k in keys if k == _MISTAKEN.get(word)] or get_close_matches(word, keys, 1, 0.8):
            raise invalid(place, f"'{excerpt(str(key))}' is not read. Did you mean '{near[0]}'?")
    return found


def read_open(document: Any, place: str) -> Description:
    """As `reading.read`, but a name that edges use without declaring becomes a symbol."""
    description = reading.read_unchecked(document, place)
    parameters, distributions = dict(description.parameters), dict(description.distributions)
    edges = description.transitions
    exprs = [e for edge in edges for e in (edge.gain, edge.rate, edge.prob) if e]
    exprs += [*description.initial.values(), *filter(None, parameters.values())]
    exprs += [expr for declared in distributions.values() for expr in declared.expressions()]
    nodes = [node for expr in exprs for node in walk(expr.node)]
    laws = [edge.after for edge in edges if edge.after]
    laws += [
        args[0]
        for op, args in nodes
        if op == "call" and args[0] not in FUNCTIONS and args[0] not in SIGNATURES
    ]
    laws += [
        args[1].args[0]
        for op, args in nodes
        if op == "call" and args[0] in ("mean", "deriv") and args[1:] and args[1].op == "name"
    ]
    for name in laws:
        if name not in parameters and name not in RESERVED and name.isidentifier():
            distributions.setdefault(name, Declared("general"))
    for name in sorted({args[0] for op, args in nodes if op == "name"} - RESERVED - distributions.keys()):
        parameters.setdefault(name, None)
    description = replace(description, parameters=parameters, distributions=distributions)
    validate(description)
    return description


class _Clocks:
    """Names for distribution objects used directly on edges. One object is one clock."""

    def __init__(self, declared: Mapping[Any, Any]) -> None:
        self.declared = {str(name): law for name, law in declared.items()}

    def name(self, law: Any) -> Any:
        if isinstance(law, list | tuple | set):
            return [self.name(item) for item in law]
        if law is None or isinstance(law, str) or not (hasattr(law, "sample") or hasattr(law, "dist")):
            return getattr(law, "name", law)
        for name, other in self.declared.items():
            if other is law:
                return name
        name = next(
            name for n in range(1, len(self.declared) + 2) if (name := f"clock{n}") not in self.declared
        )
        self.declared[name] = law
        return name


def from_networkx(graph: Any, place: str = "") -> Description:
    if not graph.is_directed():
        raise invalid(place, "the graph is undirected. Use a DiGraph or MultiDiGraph.")
    if len({str(node) for node in graph}) < len(graph):
        raise invalid(place, "two nodes have the same text, such as 1 and '1'. Rename one.")
    document, prefix = known_fields(graph.graph, _GRAPH_KEYS, place or "graph"), f"{place}: " * bool(place)
    clocks = _Clocks(document.get("distributions") or {})

    def fields(data: Mapping[Any, Any], keys: Sequence[str], where: str) -> Table:
        found = Table(known_fields(data, keys, prefix + where))
        found.update({key: clocks.name(found[key]) for key in ("after", "restart", "holds") if key in found})
        found.place = place
        return found

    states = {
        located(str(node), place): fields(data, reading.STATE_KEYS, f"node {node}")
        for node, data in graph.nodes(data=True)
    }
    edges = [fields(data, reading.EDGE_KEYS, f"edge {a} -> {b}") for a, b, data in graph.edges(data=True)]
    for edge, (source, target) in zip(edges, graph.edges(), strict=True):
        edge.update({"from": str(source), "to": str(target)})
    document |= {"states": states, "transitions": edges, "distributions": clocks.declared}
    values = [value for edge in edges for value in edge.values()] + list(document.get("parameters") or ())
    symbols = {x.name: x for value in values for x in getattr(value, "free_symbols", ())}
    return replace(read_open(document, place), symbols=symbols)


def to_networkx(description: Description, convert: Callable[[Expr], Any]) -> Any:
    """A written-out model as a MultiDiGraph that `from_networkx` reads back."""
    import networkx as nx

    scipy = {name: d.origin for name, d in description.distributions.items() if d.family == "scipy"}
    plain = {
        name: Declared("general") if name in scipy else d for name, d in description.distributions.items()
    }
    document = writing.document(replace(description, distributions=plain))
    document.get("distributions", {}).update(scipy)
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph(
        **{key: document[key] for key in _GRAPH_KEYS if key in document}
    )
    graph.add_nodes_from((name, {"up": True} | fields) for name, fields in document["states"].items())
    for edge in description.transitions:
        fields = writing.edge_fields(edge, False)
        fields |= {key: convert(getattr(edge, key)) for key in ("gain", "rate", "prob") if key in fields}
        graph.add_edge(edge.source, edge.target, **fields)
    return graph


def joined(value: Any) -> Any:
    """A list of names as one cell or attribute."""
    return " | ".join(value) if isinstance(value, list) else value


def parted(key: str, value: Any) -> Any:
    if key in ("restart", "holds"):
        return re.findall(r"[^\s,;|\[\]]+", str(value))
    return str(value).split(" | ") if key == "event" else value


def write_graphml(description: Description) -> bytes:
    """Everything but the states and edges goes, as YAML, into the graph attribute `flowgraph`."""
    import networkx as nx

    graph = to_networkx(description, str)
    rest = {
        key: value
        for key, value in writing.document(description).items()
        if key not in ("states", "transitions")
    }
    graph.graph = {"flowgraph": yaml_file.dump(rest)}
    for fields in (
        *(data for _, data in graph.nodes(data=True)),
        *(data for _, _, data in graph.edges(data=True)),
    ):
        fields.update({key: joined(value) for key, value in fields.items()})
    buffer = io.BytesIO()
    nx.write_graphml_xml(graph, buffer, named_key_ids=True)
    if _NOT_XML.search(buffer.getvalue().decode()):
        raise invalid("", "a name or label holds a control character, which XML cannot. Remove it.")
    return buffer.getvalue()


def read_graphml(text: str, place: str) -> Description:
    import networkx as nx

    if "<!ENTITY" in text:
        raise invalid(place, "XML entities are not read. Save the graph without a DOCTYPE.")
    try:
        graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*>", "", text), force_multigraph=True)
    except Exception as error:  # networkx passes on whatever a malformed attribute raises
        raise invalid(place, f"not valid GraphML: {excerpt(str(error), 120)}. Save it again.") from None
    defaults = [graph.graph.pop(f"{kind}_default", {}) for kind in ("node", "edge")]
    rest = yaml_file.parse(str(graph.graph.pop("flowgraph", "")), place) or {}
    if not isinstance(rest, dict):
        raise invalid(place, "the graph attribute 'flowgraph' must hold the model's other keys, as YAML.")
    reading.check_version(rest.pop("flowgraph", None), rest)
    graph.graph.update(rest)
    for default, items in zip(defaults, (graph.nodes(data=True), graph.edges(data=True)), strict=True):
        for *_, fields in items:
            given = {key: parted(key, value) for key, value in (default | fields).items() if value != ""}
            fields.clear()
            fields.update(given)
    return from_networkx(graph, place)
