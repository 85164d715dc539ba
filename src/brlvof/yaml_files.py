"""Reading YAML so that codes stay as they were typed.

YAML 1.1 takes 0450 for an octal number, 12:30 for 750 and NO for false. Such scalars are kept as text here, and
pydantic turns text into a number or a truth value where a key needs one.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from brlvof.errors import InputError, quoted

MAX_DEPTH, MAX_VALUES, MAX_BYTES = 40, 200_000, 1_000_000
BACKSLASH_ADVICE = "In double quotes a backslash begins a code. Write a path with / or in single quotes."
_TAG = "tag:yaml.org,2002:"
_SPECS_IN_A_STUDY = ("linkage", "reading")


def _refuse(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Loader(yaml.SafeLoader):
    """Refuses deep nesting, and a repeated key, where PyYAML would silently keep the last.

    A draft's `models: auto` may be overruled, so that a script can add models of its own at the end.
    """

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _refuse(f"it is nested more than {MAX_DEPTH} deep", self.peek_event().start_mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise _refuse(f"the key {quoted(key.value)} appears twice", key.start_mark)
            if (key.value, value.value) != ("models", "auto"):
                seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _stays_text(kind: str, text: str, in_spec: bool) -> bool:
    """In a spec, whatever could not be written back as it was typed. Elsewhere, only what YAML would misread."""
    if kind in ("timestamp", "value") or (kind in ("int", "float") and re.fullmatch(r"[-+]?0[\d_]+|.*:.*", text)):
        return True
    if not in_spec:
        return False
    if kind == "int":
        return not re.fullmatch(r"0|-?[1-9]\d{0,30}", text)
    if kind == "float":
        return not re.fullmatch(r"-?\d+\.\d+", text) or repr(float(text)) != text
    return kind == "bool" and text not in ("true", "false")


def _keep_codes(root: yaml.Node, is_spec: bool) -> None:
    """Mark the scalars that stay text. An alias is followed each time that it is used, and so counts in full."""
    waiting, seen = [(root, is_spec, 0, False)], 0
    while waiting:
        node, in_spec, depth, is_value = waiting.pop()
        seen += 1
        if seen > MAX_VALUES or depth > MAX_DEPTH:
            raise _refuse(f"it holds more than {MAX_VALUES:,} values, or is nested too deep", node.start_mark)
        if isinstance(node, yaml.ScalarNode):
            kind = node.tag.removeprefix(_TAG)
            listed_null = in_spec and kind == "null" and not is_value  # as in 'missing: [NULL]'
            if listed_null or _stays_text(kind, node.value, in_spec):
                node.tag = f"{_TAG}str"
        elif isinstance(node, yaml.SequenceNode):
            waiting += [(item, in_spec, depth + 1, False) for item in node.value]
        else:
            for key, value in node.value:
                opens_spec = key.value in _SPECS_IN_A_STUDY and isinstance(value, yaml.MappingNode)
                if in_spec and isinstance(key, yaml.ScalarNode) and key.value != "<<":
                    key.tag = f"{_TAG}str"  # or 1, 1.0 and true would be one key
                waiting += [(key, in_spec, depth + 1, False), (value, in_spec or opens_spec, depth + 1, True)]


def parse_yaml(text: bytes | str, name: object, is_spec: bool) -> dict[str, Any]:
    try:
        loader = _Loader(text)
        root, content = loader.get_single_node(), None
        if root is not None:
            _keep_codes(root, is_spec)
            content = loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = f" {BACKSLASH_ADVICE}" if "escape" in str(error.problem) else ""
        raise InputError(f"{name}{line}: not valid YAML: {error.problem}.{advice}") from None
    except yaml.YAMLError:
        raise InputError(f"{name}: not readable as text. Save it as UTF-8.") from None
    except (ValueError, LookupError, OverflowError, AttributeError, TypeError):  # PyYAML checks no value under a tag
        raise InputError(f"{name}: not valid YAML: a value does not suit its type.") from None
    if not isinstance(content, dict):
        raise InputError(f"{name}: expected 'key: value' lines.")
    return content


def read_yaml(path: Path, is_spec: bool = False) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            text = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(text) > MAX_BYTES:
        raise InputError(f"{path}: a YAML file may have at most {MAX_BYTES:,} bytes. Is this a file of data?")
    return parse_yaml(text, path, is_spec)
