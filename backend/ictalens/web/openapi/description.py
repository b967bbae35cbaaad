"""The OpenAPI document: what FastAPI generates, plus roles, errors, idempotency keys, webhooks and examples."""

import json
from functools import lru_cache

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts

from ictalens.access.accounts.guard import rule_of
from ictalens.core.idempotency import KEY_HEADER, KEY_PATTERN, takes_key
from ictalens.integrations.fhir import elements as fhir
from ictalens.integrations.webhooks.schemas import WebhookMessage
from ictalens.web.openapi.examples import Json, add_examples
from ictalens.web.problems import PROBLEM_TYPE, Problem

_INTRODUCTION = """\
Everything that the pages do can be done through this API. Send a token as `Authorization: Bearer TOKEN`.
Requests tried from this page use your sign-in instead.

- Times named `_s` are seconds from a recording's first sample. Amplitudes are microvolts.
- A list is `{"items": [...], "next": ...}`. Until `next` is null, pass it back as `cursor`.
- `patient` is Ictalens's own id, except when filing or moving a recording, where it is the hospital's identifier.
- The examples are made up, and describe no real patient.
"""
#: Generated clients depend on schema names, so these classes are published under other names than their own.
_PUBLISHED_NAMES = {
    "ReaderVerdict": "Said",
    "Reauthentication": "Proof",
    "SeizureMatch": "Find",
    "SimilarFinding": "Likeness",
}
_IDEMPOTENCY_KEY = {
    "name": KEY_HEADER,
    "in": "header",
    "description": "A UUID, for example. A retry with this key within 24 hours does nothing, and gets the same answer.",
    "schema": {"type": "string", "pattern": KEY_PATTERN},
}
_WEBHOOK_OPERATION = {
    "summary": "A message to one of the webhooks that an admin has set",
    "description": "Signed according to Standard Webhooks. It may arrive more than once, and out of order.",
    "security": [],
    "parameters": [
        {"name": f"webhook-{name}", "in": "header", "required": True, "schema": {"type": "string"}}
        for name in ("id", "timestamp", "signature")
    ],
    "requestBody": {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/WebhookMessage"}}}},
    "responses": {"2XX": {"description": "Delivered."}, "410": {"description": "Disables the webhook."}},
}


def _with_published_names(document: Json) -> Json:
    """Return a copy of the document in which each schema's key, title and references use its published name."""
    text = json.dumps(document)
    for name, published in _PUBLISHED_NAMES.items():
        text = text.replace(f'"{name}"', f'"{published}"').replace(f'/schemas/{name}"', f'/schemas/{published}"')
    renamed: Json = json.loads(text)
    return renamed


def _error_response(path: str) -> Json:
    """Return the description of a path's error response: an OperationOutcome for FHIR, otherwise problem details."""
    if path.startswith(fhir.ROOT):
        content = {"schema": {"type": "object"}, "example": fhir.outcome(404, "There is no such patient.")}
        return {"description": "An OperationOutcome.", "content": {fhir.MEDIA_TYPE: content}}
    return {"$ref": "#/components/responses/Problem"}


@lru_cache(maxsize=1)
def describe(app: FastAPI) -> Json:
    """Return the app's complete OpenAPI document."""
    document = _with_published_names(app.openapi())
    document["info"]["description"] = _INTRODUCTION
    document["security"] = [{"token": []}]
    document["webhooks"] = {"message": {"post": _WEBHOOK_OPERATION}}
    components = document["components"]
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for name in ("HTTPValidationError", "ValidationError"):
        del components["schemas"][name]
    components["schemas"] |= {model.__name__: model.model_json_schema() for model in (Problem, WebhookMessage)}
    problem = {
        "schema": {"$ref": "#/components/schemas/Problem"},
        "example": Problem.of(404, "There is no such run.").model_dump(),
    }
    components["responses"] = {
        "Problem": {"description": "RFC 9457 problem details.", "content": {PROBLEM_TYPE: problem}}
    }

    for route in iter_route_contexts(app.routes):
        path = str(route.path)
        for method in route.methods or ():
            if route.endpoint and (operation := document["paths"].get(path, {}).get(method.lower())):
                access = rule_of(route.endpoint).access
                needs = "Open to anyone." if access == "anyone" else f"Needs the role `{access}`."
                operation["description"] = f"{operation.get('description', '')}\n\n{needs}".strip()
                operation["operationId"] = route.name
                operation["summary"] = operation["summary"].capitalize()
                operation["tags"] = operation["tags"][-1:]
                operation["responses"].pop("422", None)
                operation["responses"]["default"] = _error_response(path)
                if access == "anyone":
                    operation["security"] = []
                if takes_key(method, path):
                    operation.setdefault("parameters", []).append(_IDEMPOTENCY_KEY)
    add_examples(document)
    return document
