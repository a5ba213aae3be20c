"""The service against OGC API - Processes - Part 1, version 1.0. Comments name its requirements."""

import base64
import email
import json
import re

import pytest
from owslib.ogcapi.processes import Processes
from owslib.util import Authentication

from geocr.service.app import ROUTERS
from geocr.tools.catalogue import CATALOGUE
from geocr.tools.description import describe
from tests.service.harness import ALICE, command_line, inline, lincoln_petersen, refused

RELATION = "http://www.opengis.net/def/rel/ogc/1.0/"
EXCEPTION = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"


def links(document):
    return {link["rel"]: link for link in document["links"]}


def test_owslib_lists_describes_and_executes_with_the_command_lines_numbers(service, survey):
    client = Processes(service.url, auth=Authentication("anyone", ALICE))
    assert [process["id"] for process in client.processes()] == list(CATALOGUE)
    assert client.process("secr")["inputs"]["detectfn"]["schema"]["default"] == "HN"
    assert client.api()["openapi"].startswith("3.0")

    inputs = {"survey": base64.b64encode(survey.read_bytes()).decode(), "buffer": "0.15km", "density_unit": "ha"}
    served = client.execute("secr", inputs)["result"]["value"]
    expected = command_line("secr", survey, "--buffer", "0.15km", "--density-unit", "ha")
    assert {"D", "g0", "sigma"} <= {row["name"] for row in served["estimates"]}
    assert served["estimates"] == expected["estimates"]
    assert served["fit"]["log_likelihood"] == expected["fit"]["log_likelihood"]
    assert served["inputs"] == expected["inputs"]


def test_the_landing_page_links_to_what_the_standard_asks_and_each_link_is_of_its_type(service):
    found = links(service.http.get("/").json())
    assert {"service-desc", "service-doc", *(RELATION + r for r in ("conformance", "processes", "job-list"))} < {*found}
    for link in found.values():
        answer = service.http.get(link["href"])
        assert answer.status_code == 200 and answer.headers["content-type"].startswith(link["type"])
    head = service.http.head("/health")
    assert (head.status_code, head.content) == (200, b"")
    claimed = service.http.get("/conformance").json()["conformsTo"]
    assert not [name for name in claimed if name.endswith(("/callback", "/html"))]


def test_the_process_list_comes_in_pages(service):
    seen, address = [], "/processes?limit=5"
    while address:
        page = service.http.get(address).json()
        assert len(page["processes"]) <= 5 and "self" in links(page)
        seen += [process["id"] for process in page["processes"]]
        address = links(page).get("next", {}).get("href")
    assert seen == list(CATALOGUE)
    for limit in ("0", "10001", "many"):
        refused(service.http.get(f"/processes?limit={limit}"), 400, "limit")


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_description_offers_every_option_but_the_local_ones(service, name):
    description = service.http.get(f"/processes/{name}").json()
    options = {option["name"]: option for option in describe(name)["parameters"] if not option["local"]}
    assert list(description["inputs"]) == list(options)
    assert not {"workers", "scheduler", "out"} & set(options)
    for key, offered in description["inputs"].items():
        assert offered["minOccurs"] == options[key]["required"]
        assert (offered["maxOccurs"] == "unbounded") == (options[key]["many"] or options[key]["joins"])
        assert offered["description"] and ("type" in offered["schema"] or offered["schema"]["oneOf"])
    assert {"result", "report", *describe(name)["rasters"]} <= set(description["outputs"])


def test_the_standards_exception_types(service):
    assert refused(service.http.get("/processes/ocr"), 404)["type"] == EXCEPTION + "no-such-process"
    assert refused(service.post("ocr", {}), 404)["type"] == EXCEPTION + "no-such-process"
    for answer in (service.http.get("/jobs/7"), service.http.get("/jobs/7/results"), service.http.delete("/jobs/7")):
        assert refused(answer, 404)["type"] == EXCEPTION + "no-such-job"
    refused(service.http.get("/nowhere"), 404)
    refused(service.http.put("/jobs"), 405)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("{", "malformed"),
        ("[]", "malformed"),
        ('{"input": {}}', "'input'"),
        ('{"inputs": {}, "detectfn": "HHN"}', "go inside 'inputs'"),
        ('{"inputs": {"bufer": 1}}', "Did you mean 'buffer'"),
        ('{"inputs": {"buffer": -5}}', "'buffer' cannot be"),
        ('{"inputs": {"buffer": NaN}}', "'buffer' cannot be"),
        ('{"inputs": {"buffer": [1, 2]}}', "at most 1 value"),
        ('{"inputs": {"buffer": true}}', "a number or a string"),
        ('{"inputs": {"buffer": {"bbox": [0, 0, 1, 1]}}}', "a number or a string"),
        ('{"inputs": {"detectfn": "XX"}}', "HHN"),
        ('{"inputs": {"density-unit": "ha", "density_unit": "ha"}}', "twice"),
        ('{"inputs": {"survey": 5}}', "takes a file"),
        ('{"inputs": {"survey": {}}}', "'value' or 'href'"),
        ('{"inputs": {"survey": {"value": "", "filename": "a.csv"}}}', "is empty"),
        ('{"inputs": {"survey": {"value": "a", "encoding": "rot13"}}}', "base64 or utf-8"),
        ('{"outputs": {"picture": {}}}', "no output 'picture'"),
        ('{"outputs": {"density": {"format": {"mediaType": "image/png"}}}}', "only as image/tiff"),
        ('{"response": "xml"}', "'response'"),
        ('{"subscriber": {"successUri": "/jobs"}}', "subscriber"),
    ],
)
def test_a_bad_request_is_refused_before_it_becomes_a_job(service, body, words):
    before = service.http.get("/jobs?limit=1").json()["jobs"]
    problem = refused(service.http.post("/processes/secr/execution", content=body), 400, words)
    assert problem["type"] == "InvalidParameterValue"
    assert [job["jobID"] for job in service.http.get("/jobs?limit=1").json()["jobs"]] == [j["jobID"] for j in before]


def test_an_asynchronous_job_from_acceptance_to_dismissal(service):
    answer = service.post("schnabel", lincoln_petersen(), {"Prefer": "wait=0, respond-async"})
    assert answer.status_code == 201 and answer.headers["Preference-Applied"] == "respond-async"
    job = answer.headers["Location"]
    assert answer.json()["status"] == "accepted" and job.endswith(answer.json()["jobID"])

    status = service.ended(job)
    assert (status["status"], status["progress"], status["processID"]) == ("successful", 100, "schnabel")
    assert status["created"] <= status["started"] <= status["finished"]
    results = service.http.get(links(status)[RELATION + "results"]["href"]).json()
    assert results["result"]["value"]["headline"] == status["message"]
    assert results["report"]["href"] == results["files"]["value"]["report.html"]

    assert service.http.delete(job).json()["status"] == service.status(job)["status"] == "dismissed"
    refused(service.http.get(results["report"]["href"]), 410)
    assert not (service.data / "jobs" / status["jobID"]).exists()


def test_members_that_the_standard_does_not_know_are_passed_over(service):
    plain = service.run("schnabel", lincoln_petersen())["result"]["value"]
    answer = service.post("schnabel", lincoln_petersen(), id="schnabel", title="x", **{"x-trace": {"span": 1}})
    assert answer.json()["result"]["value"]["estimates"] == plain["estimates"]


def test_several_files_of_one_table_are_joined(service):
    header, traps = "animal,trap,occasion\n", inline("trap,x,y\nA,0,0\nB,50,0\n", "traps.csv")
    weeks = ["a,A,1\nb,B,1\n", "a,B,2\nc,B,2\n"]

    def headline(captures):
        inputs = {"traps": [traps], "captures": captures, "crs": "local"}
        return service.run("inspect", inputs)["result"]["value"]["headline"].partition(".")[0]

    apart = [inline(header + rows, f"part {name}.csv") for name, rows in zip("ab", weeks, strict=True)]
    assert headline(apart) == headline(inline(header + "".join(weeks), "all.csv")) != headline(apart[0])


def test_a_jobs_status_names_its_files_and_model(service, secr_job):
    status = service.status(secr_job)
    assert status["title"] == "survey.gpkg"
    assert status["description"] == "Detection function: HN; Buffer: 150; Spacing: 20m"


def test_a_failed_job_gives_the_tools_reason(service):
    answer = service.post("schnabel", {"events": inline("caught,marked\n40,0\nfifty,10\n", "week 3.csv")})
    problem = refused(answer, 400, "week 3.csv")
    assert "fifty" in problem["detail"] and problem["type"] == "InvalidParameterValue"
    status = service.status(answer.links["monitor"]["url"])
    assert (status["status"], status["message"]) == ("failed", problem["detail"])
    assert service.http.get(links(status)[RELATION + "exceptions"]["href"]).json() == problem


def parts_of(answer):
    assert answer.headers["content-type"].startswith("multipart/related")
    message = email.message_from_bytes(
        f"Content-Type: {answer.headers['content-type']}\r\n\r\n".encode() + answer.content
    )
    return {part["Content-ID"].strip("<>"): part for part in message.get_payload()}


def test_raw_is_the_default_and_gives_every_output_by_value(service):  # sync-raw-value-multi, default-outputs
    answer = service.http.post("/processes/schnabel/execution", json={"inputs": lincoln_petersen()})
    parts = parts_of(answer)
    assert list(parts) == ["result", "report", "layers", "analysis", "files"]
    for part in parts.values():
        content, file = part.get_payload(decode=True), service.http.get(part["Content-Location"])
        assert file.json() == json.loads(content) if "json" in part["Content-Type"] else file.content == content

    results = answer.links["monitor"]["url"] + "/results"
    assert service.http.get(results + "?f=json").json()["result"]["value"]["tool"] == "schnabel"
    assert "href" in service.http.get(results, headers={"Accept": "application/json"}).json()["report"]


def test_the_other_forms_of_response(service):
    def post(response, **modes):
        outputs = {name: {"transmissionMode": mode} for name, mode in modes.items()}
        return service.post("schnabel", lincoln_petersen(), response=response, outputs=outputs)

    assert post("raw", result="value").json()["tool"] == "schnabel"  # sync-raw-value-one

    answer = post("raw", layers="reference", report="reference")  # sync-raw-ref
    assert answer.status_code == 204
    geopackage = service.http.get(re.match("<(.*?)>", answer.headers["Link"])[1])
    assert geopackage.content.startswith(b"SQLite") and 'title="report"' in answer.headers["Link"]

    parts = parts_of(post("raw", result="value", layers="reference"))  # sync-raw-mixed-multi
    assert parts["layers"].get_payload() == "" and parts["layers"]["Content-Location"].endswith("/results.gpkg")
    assert json.loads(parts["result"].get_payload())["tool"] == "schnabel"

    document = post("document", result="reference", layers="value", analysis="value").json()  # sync-document
    assert service.http.get(document["result"]["href"]).json()["tool"] == "schnabel"
    assert base64.b64decode(document["layers"]["value"]).startswith(b"SQLite")
    assert 'tool = "schnabel"' in document["analysis"]["value"]


def test_the_job_list_filters(service, secr_job):
    job = service.status(secr_job)

    def listed(**query):
        return job["jobID"] in [each["jobID"] for each in service.http.get("/jobs", params=query).json()["jobs"]]

    created = job["created"]
    for query in (
        {"processID": ["mesh", "secr"]},
        {"processID": "secr", "status": "failed,successful", "type": "process"},
        {"datetime": created},
        {"datetime": f"{created}/..", "processID": "secr"},
        {"datetime": f"/{created}"},
        {"minDuration": 0, "maxDuration": 9999, "processID": "secr"},
    ):
        assert listed(**query, limit=10_000), query
    for query in (
        {"processID": "mesh"},
        {"status": "running"},
        {"type": "wps"},
        {"datetime": "../2020-01-01T00:00:00+02:00"},
        {"minDuration": 9999},
        {"maxDuration": 0},
    ):
        assert not listed(**query, limit=10_000), query
    for query in ({"status": "done"}, {"datetime": "May"}, {"datetime": "../.."}, {"minDuration": "1.5"}):
        refused(service.http.get("/jobs", params=query), 400, next(iter(query)))


def test_the_api_definition_has_exactly_the_routes(service):  # oas-impl
    def shape(path):
        return re.sub(r"\{.*?\}", "{}", path)

    api = service.http.get("/api").json()
    defined = {(shape(path), method.upper()) for path, methods in api["paths"].items() for method in methods}
    routed = {(shape(route.path), method) for router in ROUTERS for route in router.routes for method in route.methods}
    assert defined == routed - {("/page/{}", "GET")}
    assert set(re.findall(r"#/components/schemas/(\w+)", json.dumps(api))) == set(api["components"]["schemas"])
    for path, methods in api["paths"].items():
        for operation in methods.values():
            named = [parameter["name"] for parameter in operation["parameters"] if parameter["in"] == "path"]
            assert named == re.findall(r"\{(\w+)\}", path)
