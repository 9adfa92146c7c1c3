"""Holds requests to the forge, and its replies, against GitHub's published OpenAPI and GraphQL schemas.

conformance = Conformance()
forge.observers.append(conformance.observe)
...
assert conformance.problems == []
"""

import functools
import hashlib
import json
import os
import re
import threading
from datetime import datetime
from pathlib import Path

from jsonschema import Draft4Validator, FormatChecker, validators
from jsonschema.exceptions import best_match

from tests.support.tools import NODE_MODULES, tool_path

# Any route may answer these, though the description lists them for only some.
ANYWHERE = {301, 304, 307, 401, 403, 404, 429}
# GitHub refuses an unknown commit or an overlong reply here too; the description is silent on it.
UNLISTED_422 = {
    "checks/list-for-ref",
    "repos/get-combined-status-for-ref",
    "pulls/create-reply-for-review-comment",
}
ERROR = {"type": "object", "required": ["message"]}
PROSE = {"description", "title", "summary", "example", "examples", "externalDocs", "default", "discriminator"}
SCALARS = {"Int": "integer", "Float": "number", "Boolean": "boolean"}
# Bodies that differ only in SHAs, ids, times and ports are equally valid.
VOLATILE = re.compile(r"[0-9][0-9a-f]+")

FORMATS = FormatChecker(formats=())


@FORMATS.checks("date-time", raises=ValueError)
def _is_time(value):
    return not isinstance(value, str) or datetime.fromisoformat(value).tzinfo is not None


class Conformance:
    def __init__(self):
        self.problems = []
        self._rest = _description(tool_path("@octokit/openapi/generated/api.github.com.json"))
        self._graphql = tool_path("@octokit/graphql-schema/schema.graphql")

    def observe(self, exchange):
        request, reply = exchange.request, None if exchange.injected else exchange.reply
        check = self._check_graphql if request.path == "/graphql" else self._check_rest
        try:
            problems = list(check(request, reply))
        except json.JSONDecodeError as error:
            problems = [f"a body is not JSON: {error}"]
        self.problems += [f"{request.method} {request.path}: {problem}" for problem in problems]

    def _check_rest(self, request, reply):
        operation = self._rest.find(request.method, request.path)
        if not operation:
            yield "no such route"
            return
        yield from operation.request_problems(request)
        if reply:
            yield from operation.reply_problems(reply)

    def _check_graphql(self, request, reply):
        body = json.loads(request.body)
        document = _document(self._graphql, body.get("query", ""))
        yield from document["errors"]
        if document["errors"]:
            return
        yield from _problems("variables", document["variables"], body.get("variables") or {})
        if reply and reply.status == 200 and "errors" not in (answer := json.loads(reply.body)):
            yield from _problems("reply", document["data"], answer.get("data"))


_valid_parts = {}  # holds on to each schema, so that its id stays its own


def _properties(validator, properties, value, schema):
    """As the keyword, but a property's value is checked against its schema once: most are in every reply."""
    for name in value.keys() & properties.keys() if isinstance(value, dict) else ():
        key = id(properties[name]), hash(repr(value[name]))
        if key not in _valid_parts:
            errors = list(validator.descend(value[name], properties[name], path=name, schema_path=name))
            if not errors:
                _valid_parts[key] = properties[name]
            yield from errors


_Validator = validators.extend(Draft4Validator, {"properties": _properties})


def _problems(what, schema, value):
    error = best_match(_Validator(schema, format_checker=FORMATS).iter_errors(value))
    return [f"{what} at {error.json_path}: {error.message[-300:]}"] if error else []


def _cached(source, name, build):
    """Keep what is slow to derive from a schema until the schema, or this file, changes."""
    stat = source.stat()
    key = f"{stat.st_size} {stat.st_mtime_ns} {name} {Path(__file__).read_text()}"
    path = NODE_MODULES.parent / "conformance" / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
        draft.write_text(json.dumps(build()))
        draft.replace(path)
    return json.loads(path.read_text())


class Description:
    """The REST API. Each operation and schema stays a JSON string until it is first needed."""

    def __init__(self, source):
        reduced = _cached(source, "rest", lambda: _reduce(json.loads(source.read_text())))
        self._components = reduced["components"]
        self._routes = [
            (method, {part for part in template.split("/") if "{" not in part}, template, text)
            for method, template, text in reduced["routes"]
        ]
        self._routes.sort(key=lambda route: -len(route[1]))  # the most literal template wins
        self._operations = {}
        self.find = functools.cache(self._find)

    def _find(self, method, path):
        path = re.sub(r"^/repositories/\d+", "/repos/owner/name", path)
        parts = set(path.split("/"))
        for route_method, literals, template, text in self._routes:
            if route_method == method and literals <= parts:
                if (method, template) not in self._operations:
                    self._operations[method, template] = Operation(template, self._inline(json.loads(text)))
                if self._operations[method, template].pattern.fullmatch(path):
                    return self._operations[method, template]
        return None

    def _inline(self, node, within=()):
        if isinstance(node, list):
            return [self._inline(each, within) for each in node]
        if not isinstance(node, dict):
            return node
        if isinstance(ref := node.get("$ref"), str):
            return {} if ref in within else self._inline(json.loads(self._components[ref]), (*within, ref))
        return {key: self._inline(value, within) for key, value in node.items()}


_description = functools.cache(Description)


class Operation:
    def __init__(self, template, spec):
        self.id = spec["operationId"]
        parameters = spec.get("parameters", ())
        segments = {each["name"]: _segment(each) for each in parameters if each["in"] == "path"}
        self.pattern = re.compile(re.sub(r"{([^}]+)}", lambda name: segments.get(name[1], "[^/]+"), template))
        self._query = {each["name"]: each["schema"] for each in parameters if each["in"] == "query"}
        self._body = _closed(_json_schema(spec.get("requestBody", {})))
        self._needs_body = spec.get("requestBody", {}).get("required", False)
        self._replies = {status: _json_schema(reply) for status, reply in spec["responses"].items()}
        self._found_valid = set()
        self._parameter_problems = functools.cache(self._check_parameter)

    def request_problems(self, request):
        for name, text in request.query.items():
            yield from self._parameter_problems(name, text)
        if request.body and self._body is None:
            yield "takes no body"
        elif request.body:
            yield from _problems("request", self._body, json.loads(request.body))
        elif self._needs_body:
            yield "needs a body"

    def _check_parameter(self, name, text):
        if (schema := self._query.get(name)) is None:
            return [f"unknown query parameter {name}"]
        return _problems(f"query parameter {name}", schema, _typed(text, schema))

    def reply_problems(self, reply):
        status = reply.status
        listed = str(status) in self._replies
        if not (listed or status in ANYWHERE or (status == 422 and self.id in UNLISTED_422)):
            yield f"undocumented status {status}"
        schema = self._replies.get(str(status)) or (ERROR if status >= 400 else None)
        if schema and (whole := hash((status, reply.body))) not in self._found_valid:
            body = json.loads(reply.body)
            if schema.get("type") == "array" and isinstance(body, list):  # most items were seen before
                parts = [[item] for item in body]
            else:
                parts = [body]
            problems = [each for part in parts for each in self._unless_seen(status, schema, part)]
            if not problems:
                self._found_valid.add(whole)
            yield from problems

    def _unless_seen(self, status, schema, value):
        key = hash((status, VOLATILE.sub("#", json.dumps(value))))
        problems = [] if key in self._found_valid else _problems(f"reply {status}", schema, value)
        if not problems:
            self._found_valid.add(key)
        return problems


def _segment(parameter):
    if parameter["name"] in ("branch", "ref"):
        return ".+"
    return r"\d+" if parameter["schema"].get("type") == "integer" else "[^/]+"


def _typed(text, schema):
    if schema.get("type") == "integer" and text.isdecimal():
        return int(text)
    return {"true": True, "false": False}.get(text, text) if schema.get("type") == "boolean" else text


def _json_schema(message):
    return message.get("content", {}).get("application/json", {}).get("schema")


def _closed(node):
    """Forbid the keys that a schema doesn't name: GitHub would ignore them, which hides a misspelling."""
    if isinstance(node, list):
        return [_closed(each) for each in node]
    if not isinstance(node, dict) or "allOf" in node:
        return node
    node = {key: _closed(value) for key, value in node.items()}
    return {"additionalProperties": False, **node} if "properties" in node and "type" in node else node


def _reduce(description):
    routes = [
        (method.upper(), template, json.dumps(_plain(operation)))
        for template, operations in description["paths"].items()
        for method, operation in operations.items()
    ]
    components = {
        f"#/components/{kind}/{name}": json.dumps(_plain(component))
        for kind in ("schemas", "parameters", "responses", "headers")
        for name, component in description["components"][kind].items()
    }
    return {"routes": routes, "components": components}


def _plain(node):
    """Drop the prose, and turn OpenAPI's `nullable` into JSON Schema."""
    if isinstance(node, list):
        return [_plain(each) for each in node]
    if not isinstance(node, dict):
        return node
    plain = {
        key: {name: _plain(each) for name, each in value.items()} if key == "properties" else _plain(value)
        for key, value in node.items()
        if key not in PROSE and not key.startswith("x-")
    }
    if not plain.pop("nullable", False):
        return plain
    if "type" in plain and not plain.keys() & {"enum", "allOf", "anyOf", "oneOf"}:
        return {**plain, "type": [plain["type"], "null"]}
    return {"anyOf": [{"type": "null"}, plain]}


@functools.cache
def _document(source, text):
    """A GraphQL document's errors, or else JSON schemas of its variables and its answer."""
    return _cached(source, text, lambda: _judge_document(source, text))


@functools.cache
def _graphql_schema(source):
    import graphql  # slow to import, and not needed once the documents are cached

    return graphql.build_schema(source.read_text(), assume_valid=True, no_location=True)


def _judge_document(source, text):
    import graphql

    def json_schema(kind, selections=None, nullable=True):
        if graphql.is_non_null_type(kind):
            return json_schema(kind.of_type, selections, nullable=False)
        if graphql.is_list_type(kind):
            schema = {"type": "array", "items": json_schema(kind.of_type, selections)}
        elif selections:
            fields = {
                (each.alias or each.name).value: json_schema(
                    kind.fields[each.name.value].type, each.selection_set
                )
                for each in selections.selections
                if isinstance(each, graphql.FieldNode) and each.name.value in getattr(kind, "fields", ())
            }
            schema = {"type": "object", "properties": fields, "required": list(fields)}
        else:
            schema = {
                "type": "object" if graphql.is_input_object_type(kind) else SCALARS.get(kind.name, "string")
            }
        return {**schema, "type": [schema["type"], "null"]} if nullable else schema

    try:
        document = graphql.parse(text)
    except graphql.GraphQLError as error:
        return {"errors": [error.message]}
    schema = _graphql_schema(source)
    if errors := graphql.validate(schema, document):
        return {"errors": [error.message for error in errors]}
    operation = graphql.get_operation_ast(document)
    declared = {
        each.variable.name.value: graphql.type_from_ast(schema, each.type)
        for each in operation.variable_definitions or ()
    }
    variables = {
        "properties": {name: json_schema(kind) for name, kind in declared.items()},
        "required": [name for name, kind in declared.items() if graphql.is_non_null_type(kind)],
        "additionalProperties": False,
    }
    data = json_schema(schema.get_root_type(operation.operation), operation.selection_set, nullable=False)
    return {"errors": [], "variables": variables, "data": data}
