"""The FHIR routes: the CapabilityStatement, and reading and searching each type of resource."""

from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import JSONResponse

from ictalens import __version__
from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.core.api import Db, installation_of
from ictalens.core.tables import now
from ictalens.errors import InputError, TooLargeError
from ictalens.integrations.fhir import resources
from ictalens.integrations.fhir.elements import MEDIA_TYPE, ROOT, pruned
from ictalens.integrations.fhir.resources import RecordingResources
from ictalens.integrations.fhir.search import INCLUDE, PARAMETERS, ResourceType, Search

_FORM = "application/x-www-form-urlencoded"
_MAX_FORM_BYTES = 2**16


class FhirResponse(JSONResponse):
    """A JSON response with FHIR's media type, and without the empty values that FHIR forbids."""

    media_type = MEDIA_TYPE

    def render(self, content: Any) -> bytes:
        return super().render(pruned(content))


def _only_json(form: Annotated[str, Query(alias="_format", include_in_schema=False)] = "json") -> None:
    """Refuse with 406 a request whose `_format` is not JSON."""
    if "json" not in form:
        raise HTTPException(406, "Only JSON is served.")


router = APIRouter(
    prefix=ROOT,
    tags=["fhir"],
    route_class=GuardedRoute,
    default_response_class=FhirResponse,
    dependencies=[Depends(_only_json)],
)


def _base_url(request: Request) -> str:
    """Return the absolute URL of the FHIR API's root."""
    return str(request.base_url).rstrip("/") + ROOT


async def _parameters(request: Request) -> list[tuple[str, str]]:
    """Return the search parameters in the URL and, with POST, those in the form body too."""
    body = b""
    if request.method == "POST":
        async for piece in request.stream():
            if len(body := body + piece) > _MAX_FORM_BYTES:
                raise TooLargeError(f"A search may be at most {_MAX_FORM_BYTES:,} bytes.")
    if body and not request.headers.get("content-type", "").startswith(_FORM):
        raise InputError(f"Send the search as {_FORM}.")
    return [*request.query_params.multi_items(), *parse_qsl(body.decode(errors="replace"), keep_blank_values=True)]


Parameters = Annotated[list[tuple[str, str]], Depends(_parameters)]


@router.get("/metadata")
@allow("viewer")
def read_capabilities(request: Request) -> FhirResponse:
    """Return the CapabilityStatement, which lists the resources and search parameters that are served."""
    zone = installation_of(request).settings.zone_name or "the server’s zone"
    served = [
        {
            "type": resource_type,
            "interaction": [{"code": "read"}, {"code": "search-type"}],
            "searchInclude": [INCLUDE] if resource_type == "DiagnosticReport" else [],
            "searchParam": [{"name": name, "type": type_} for name, type_ in parameters.items()],
        }
        for resource_type, parameters in PARAMETERS.items()
    ]
    security = {"description": "Send an Ictalens token as `Authorization: Bearer TOKEN`."}
    documentation = f"`patient` and `subject` can be chained to `identifier`. Times are in {zone}."
    return FhirResponse(
        {
            "resourceType": "CapabilityStatement",
            "status": "active",
            "date": now().date().isoformat(),
            "kind": "instance",
            "software": {"name": "Ictalens", "version": __version__},
            "implementation": {"description": "EEG reports and their seizures", "url": _base_url(request)},
            "fhirVersion": "4.0.1",
            "format": ["json", MEDIA_TYPE],
            "rest": [{"mode": "server", "documentation": documentation, "security": security, "resource": served}],
        }
    )


@router.get("/Patient/{patient_id}")
@allow("viewer")
def read_fhir_patient(patient_id: str, db: Db) -> FhirResponse:
    """Return a Patient, which holds only the hospital's identifier."""
    return FhirResponse(resources.patient(db, db.find(Patient, patient_id)))


@router.get("/DiagnosticReport/{recording_id}")
@allow("viewer")
def read_diagnostic_report(recording_id: str, db: Db) -> FhirResponse:
    """Return a recording's report. It is `partial` until it is signed, then `final`, and `amended` after a change."""
    return FhirResponse(RecordingResources(db, db.find(Recording, recording_id)).diagnostic_report())


@router.get("/Observation/{observation_id}")
@allow("viewer")
def read_observation(observation_id: str, db: Db) -> FhirResponse:
    """Return a seizure. Its id is its recording's id, a hyphen, and its onset in milliseconds."""
    recording = db.find(Recording, observation_id.partition("-")[0])
    return FhirResponse(RecordingResources(db, recording).observation(observation_id))


def _add_search(resource_type: ResourceType) -> None:
    """Register the GET and POST search routes of one type of resource."""

    @allow("viewer")
    def search(request: Request, parameters: Parameters, db: Db) -> FhirResponse:
        """Search for resources, newest first. Use POST to keep a hospital's identifier out of the URL."""
        return FhirResponse(Search.parse(db, resource_type, parameters).bundle(_base_url(request)))

    chained = [] if resource_type == "Patient" else ["patient.identifier"]
    names = [*chained, *PARAMETERS[resource_type]]
    schemas = {name: {"type": "string"} for name in names} | {"_count": {"type": "integer"}}
    in_url = {"parameters": [{"name": name, "in": "query", "schema": schema} for name, schema in schemas.items()]}
    in_body = {"requestBody": {"content": {_FORM: {"schema": {"type": "object", "properties": schemas}}}}}
    router.get(f"/{resource_type}", name=f"search_{resource_type}", openapi_extra=in_url)(search)
    router.post(f"/{resource_type}/_search", name=f"search_{resource_type}_by_post", openapi_extra=in_body)(search)


for _resource_type in PARAMETERS:
    _add_search(_resource_type)
