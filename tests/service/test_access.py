"""Who may ask, what each token sees, and what `geocr serve` refuses to start with."""

import sqlite3
import sys

import pytest
from click.testing import CliRunner

from geocr.cli.serve import command
from geocr.errors import InputError
from geocr.service.settings import Limits, Settings
from tests.service.harness import ALICE, API, BOB, Service, lincoln_petersen, refused


def test_without_a_known_token_only_the_open_paths_answer(service):
    with service.client() as nobody, service.client("not-a-token-0123456789") as stranger:
        for path, methods in API["paths"].items():
            for method, operation in methods.items():
                for client in (nobody, stranger):
                    answer = client.request(method, path.replace("{", "").replace("}", ""))
                    assert answer.status_code == (401 if "security" in operation else 200), path
        assert nobody.get("/jobs").headers["WWW-Authenticate"].startswith("Bearer")
        refused(nobody.get("/jobs", headers={"Authorization": "Basic ???"}), 401, "Authorization: Bearer")
        assert nobody.get("/jobs", auth=("", BOB)).status_code == 200


def test_a_token_sees_only_its_own_jobs_and_uploads(service, secr_job):
    upload = service.upload("events.csv", b"caught,marked\n40,0\n50,10\n")
    with service.client(BOB) as bob:
        assert bob.get("/jobs").json()["jobs"] == bob.get("/uploads").json()["uploads"] == []
        for suffix in ("", "/results", "/results/density.tif", "/results/files.json", "/archive.zip"):
            assert service.http.get(secr_job + suffix).status_code == 200
            assert refused(bob.get(secr_job + suffix), 404)["type"].endswith("no-such-job")
        refused(bob.delete(secr_job), 404)
        refused(bob.get(upload["href"]), 404)
        refused(bob.delete(upload["href"]), 404)
        refused(bob.post("/processes/schnabel/execution", json={"inputs": {"events": upload}}), 400, "no upload")
    assert service.status(secr_job)["status"] == "successful"
    assert upload["href"] in [each["href"] for each in service.http.get("/uploads").json()["uploads"]]


def test_the_log_is_one_plain_line_a_request_and_no_token_is_kept(service, secr_job):
    service.http.get("/jobs/a%0Aforged")
    service.http.get("/health")
    log = service.log.read_text()
    assert "GET /jobs/a%0Aforged 404" in log and f"job {secr_job.split('/')[-1]} (secr) started" in log
    assert ALICE not in log
    assert not [path for path in service.data.glob("service.sqlite*") if ALICE.encode() in path.read_bytes()]


def test_other_sites_cannot_use_a_service_without_tokens(tmp_path):
    with Service(tmp_path) as local:
        assert local.http.get("/jobs", headers={"Host": f"localhost:{local.port}"}).status_code == 200
        refused(local.http.get("/jobs", headers={"Host": "elsewhere.invalid"}), 403, "--tokens")
        for origin in ("http://elsewhere.invalid", "null"):
            refused(local.post("schnabel", lincoln_petersen(), {"Origin": origin}), 403, "other sites")
        assert local.http.post("/uploads?filename=a.csv", content="a", headers={"Origin": local.url}).status_code == 201
        assert "securitySchemes" not in local.http.get("/api").json()["components"]


def test_behind_a_proxy_links_use_the_public_address(tmp_path):
    with Service(tmp_path, "--public-url", "https://gis.invalid/geocr/", tokens=True) as proxied:
        assert all(
            link["href"].startswith("https://gis.invalid/geocr/") for link in proxied.http.get("/").json()["links"]
        )
        upload = proxied.upload("events.csv", b"caught,marked\n40,0\n50,10\n")
        headers = {"Prefer": "respond-async", "Origin": "https://gis.invalid"}
        answer = proxied.post("schnabel", {"events": upload}, headers)
        assert answer.headers["Location"].startswith("https://gis.invalid/geocr/jobs/")


@pytest.mark.parametrize(
    "reach", [{"host": "0.0.0.0"}, {"host": "::"}, {"host": ""}, {"public_url": "https://a.invalid"}]
)
def test_any_address_but_loopback_needs_tokens(tmp_path, reach):
    limits = Limits(1, 1, 1, 1, 1)
    with pytest.raises(InputError, match="needs --tokens"):
        Settings(tmp_path, limits, **reach)
    assert Settings(tmp_path, limits, tokens=(ALICE,), **reach).tokens


def refusal_to_start(folder, *options):
    outcome = CliRunner().invoke(command, ["--port", "0", "--data-dir", str(folder), *map(str, options)])
    assert outcome.exit_code == 2, outcome.output
    return outcome.output


@pytest.mark.parametrize(
    ("text", "words"),
    [("short\n", "line 1"), (f"#\nalice {ALICE}\n", "line 2"), (f"{BOB}\n{BOB}", "twice"), ("", "no token")],
)
def test_a_bad_token_file_is_refused_without_showing_its_secrets(tmp_path, text, words):
    (tmp_path / "tokens.txt").write_text(text)
    message = refusal_to_start(tmp_path, "--tokens", tmp_path / "tokens.txt")
    assert words in message and ALICE not in message and BOB not in message


def test_what_stops_it_from_starting(service, tmp_path):
    assert "such as 100MB" in refusal_to_start(tmp_path, "--max-upload", "lots")
    assert "out of range" in refusal_to_start(tmp_path, "--max-time", "0s")
    assert "Choose another --host or --port" in refusal_to_start(tmp_path, "--port", service.port)
    assert "Another geocr service" in refusal_to_start(service.data)


def test_it_leaves_alone_a_folder_that_is_not_its_own(tmp_path):
    (tmp_path / "jobs" / "2024").mkdir(parents=True)
    assert "new or empty" in refusal_to_start(tmp_path)
    assert [path.name for path in tmp_path.rglob("*")] == ["jobs", "2024"]


def test_a_newer_job_database_is_refused(tmp_path):
    database = sqlite3.connect(tmp_path / "service.sqlite")
    database.execute("PRAGMA user_version = 2")
    database.close()
    assert "format 2" in refusal_to_start(tmp_path)


def test_it_says_when_the_extra_is_missing(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    assert 'pip install ".[service]"' in refusal_to_start(tmp_path)
