"""Storm, on models written in its own language."""

import tempfile
from pathlib import Path


def build(commands, down, queries, parametric=False):
    """The chain and the parsed queries."""
    import stormpy

    constants = "const double lam;\nconst double mu;\n" if parametric else ""
    text = f'ctmc\n{constants}module system\n{commands}\nendmodule\nlabel "down" = {down};\n'
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.prism").write_text(text)
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = stormpy.parse_properties(";".join(queries), program)
    builder = stormpy.build_model[stormpy.numbers.RationalFunction if parametric else float]
    return builder(program, properties), properties


def answers(commands, down, queries, parametric=False):
    import stormpy

    chain, properties = build(commands, down, queries, parametric)
    results = (stormpy.model_checking(chain, query, only_initial_states=True) for query in properties)
    return [result.get_value(chain.initial_states[0]) for result in results]
