"""A network and its feature settings as text: Python to paste, and TOML for the command line."""

import json
import tomllib
from dataclasses import fields
from typing import Any

from snorehmm.core import checks
from snorehmm.core.errors import InvalidValueError, SnoreHMMError
from snorehmm.core.files import PathLike, open_to_read, printable, text_of
from snorehmm.features.settings import FeatureSettings
from snorehmm.model.network import Network, SoundClass, described


def _changed(value: Any) -> dict[str, Any]:
    """The fields of a dataclass that are not at their defaults."""
    given = ((f.name, getattr(value, f.name), f.default) for f in fields(value) if f.init)
    return {name: own for name, own, default in given if own != default}


def _transitions(network: Network) -> Any:
    given = described(network)["transitions"]
    if not isinstance(given, dict):
        return given
    return {name: list(own) if set(own.values()) == {1} else own for name, own in given.items()}


def code_text(network: Network, features: FeatureSettings) -> str:
    def call(value: Any) -> str:
        arguments = ", ".join(f"{name}={own!r}" for name, own in _changed(value).items())
        return f"snorehmm.{type(value).__name__}({arguments})"

    lines = [
        "network = snorehmm.Network(",
        "    {",
        *(f"        {name!r}: {call(shape)}," for name, shape in network.classes.items()),
        "    },",
        *[f"    transitions={_transitions(network)!r},"] * bool(_transitions(network)),
        f"    entry_penalty={network.entry_penalty!r},",
        ")",
        f"features = {call(features)}".replace("own=OwnFeatures(", "own=snorehmm.OwnFeatures("),
    ]
    return "\n".join(lines)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(own)}" for key, own in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def toml_text(network: Network, features: FeatureSettings) -> str:
    transitions = _transitions(network)
    tables: dict[str, dict[str, Any]] = {"features": _changed(features)}
    tables["network"] = {"entry_penalty": network.entry_penalty}
    if isinstance(transitions, str):
        tables["network"]["transitions"] = transitions
    tables |= {
        f"network.classes.{_toml(n)}": {"states": s.states} | _changed(s)
        for n, s in network.classes.items()
    }
    if isinstance(transitions, dict):
        tables["network.transitions"] = {_toml(name): own for name, own in transitions.items()}
    return "\n".join(
        "".join([f"[{title}]\n", *(f"{key} = {_toml(own)}\n" for key, own in table.items())])
        for title, table in tables.items()
    )


def read_toml(path: PathLike) -> tuple[Network | None, FeatureSettings | None]:
    with open_to_read(path) as file:
        text = text_of(file.read(2**20), printable(path), InvalidValueError)
    try:
        data = _known(tomllib.loads(text), ["network", "features"], "A table")
        features = network = None
        if "features" in data:
            names = [f.name for f in fields(FeatureSettings) if f.init and f.name != "own"]
            features = FeatureSettings(
                **_known(data["features"], names, "A setting of the features")
            )
        if "network" in data:
            given = _known(
                data["network"],
                ["classes", "transitions", "entry_penalty"],
                "A setting of the network",
            )
            checks.instance("network.classes", classes := given.pop("classes", None), dict)
            names = [f.name for f in fields(SoundClass)]
            shapes = {
                name: SoundClass(**_known(own, names, f"A setting of {name!r}"))
                if isinstance(own, dict)
                else own
                for name, own in classes.items()
            }
            network = Network(shapes, **given)
    except (SnoreHMMError, ValueError) as error:
        raise InvalidValueError(f"{printable(path)}: {error}") from error
    return network, features


def _known(table: Any, names: list[str], what: str) -> dict[str, Any]:
    checks.instance(f"{table!r:.30}", table, dict)
    for key in table:
        checks.one_of(what, key, names)
    return dict(table)
