"""The upload page, in headless Chromium."""

import json
import os
import re
import shutil
import zipfile

import pyogrio
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.conftest import SCRIPT
from tests.service.harness import ALICE, PATIENCE

DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.querySelector("#drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE * 500)
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[offline])


@pytest.fixture
def page(browser, service):
    """Signed in. Afterwards it must have asked only the service, and run nobody's script."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(PATIENCE * 500)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: "Content Security Policy" in message.text and errors.append(message.text))
    page.goto(service.url)
    page.get_by_label("Token").fill("a-guess")
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("alert")).to_contain_text("does not know that token")
    page.get_by_label("Token").fill(ALICE)
    page.get_by_role("button", name="Continue").click()
    expect(page.locator("#drop")).to_be_visible()
    yield page
    assert page.title() == "geocr" and page.locator("script").count() == 1 and not errors
    assert all(url.startswith((service.url, "data:", "blob:")) for url in requests)
    page.close()


def download(page, text):
    with page.expect_download() as started:
        page.get_by_role("link", name=text).click()
    return started.value.path()


def test_from_upload_to_download(page, service, survey, secr_job, tmp_path):
    page.evaluate(DROP, [survey.name, list(survey.read_bytes())])
    expect(page.locator("#inspection .headline")).to_contain_text("25")
    page.get_by_text("See what was understood").click()
    cell = page.frame_locator("#inspection iframe").get_by_role("cell", name="<script>", exact=True).first
    expect(cell).to_be_visible()
    assert page.frame_locator("#inspection iframe").locator("script").count() == 0

    expect(page.get_by_role("radio", name="SECR by maximum likelihood")).to_be_checked()
    form = page.locator("#method-form")
    form.get_by_label("Buffer", exact=True).fill("150")
    form.get_by_label("Spacing", exact=True).fill("20m")
    form.get_by_role("button", name="Run").click()
    expect(page.locator("#analysis progress")).to_be_visible()

    report = page.frame_locator("#analysis iframe")
    expect(report.locator("img").first).to_be_visible()
    assert report.locator("img").first.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
    assert report.locator("script").count() == 0

    for part in (".headline", ".key-figures"):
        expect(report.locator(part)).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#jobs tr").first).to_contain_text(re.compile("survey.gpkg.*Detection function: HN"))

    expected = service.http.get(secr_job + "/results/result.json").json()["estimates"]
    assert json.loads(download(page, "result.json").read_text())["estimates"] == expected
    assert download(page, "density.tif").read_bytes().startswith(b"II")
    with zipfile.ZipFile(download(page, "Download everything")) as archive:
        assert {"results/results.gpkg", "results/density.qml", "inputs/survey/survey.gpkg"} < set(archive.namelist())
        layers = archive.extract("results/results.gpkg", tmp_path)
    assert {"<script>", SCRIPT} < set(pyogrio.read_dataframe(layers, layer="centres")["animal"])

    page.reload()
    expect(page.get_by_role("link", name="Download everything")).to_be_visible()

    page.evaluate(DROP, ["other.gpkg", list(survey.read_bytes())])
    expect(page.locator("#results")).to_be_hidden()
    assert "#" not in page.url


def test_a_folded_field_that_a_refusal_asks_for_is_shown(page, survey):
    page.locator("#survey").set_input_files(survey)
    form = page.locator("#method-form")
    form.get_by_text("More options").click()
    form.get_by_label("Level", exact=True).fill("95")
    form.get_by_text("More options").click()
    form.get_by_role("button", name="Run").click()
    expect(form.locator(".error")).to_be_in_viewport()
    expect(form.get_by_label("Level", exact=True)).to_be_in_viewport()
    expect(form.get_by_label("Level", exact=True)).to_be_focused()


def test_a_refusal_is_shown_as_text_and_can_be_put_right(page):
    def choose(captures):
        files = {"traps.csv": "trap,x,y\nA,0,0\nB,50,0\n", "captures.csv": f"animal,trap,occasion\n{captures}\n"}
        payload = [{"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in files.items()]
        page.locator("#survey").set_input_files(payload)

    choose("<script>,<script>,1")
    expect(page.locator("#inspection")).to_contain_text("“CRS”")
    expect(page.locator("#reading-form").get_by_label("CRS", exact=True)).to_be_in_viewport()
    page.locator("#reading-form").get_by_label("CRS", exact=True).fill("local")
    page.get_by_role("button", name="Read again").click()
    expect(page.locator("#inspection")).to_contain_text("<script>")
    page.get_by_text("State-space mesh").first.click()
    expect(page.locator("#method-form").get_by_label("CRS", exact=True)).to_have_value("local")


def test_files_are_joined_and_what_was_read_comes_before_the_answer(page):
    def files(**tables):
        return [{"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text} for name, text in tables.items()]

    page.route("**/result.json", lambda r: r.fulfill(json=r.fetch().json() | {"reading": "Read <b>so</b>."}))
    page.locator("#survey").set_input_files(files(traps=b"trap,x,y\nA,0,0\nB,50,0\n"))
    form, header = page.locator("#reading-form"), b"animal,trap,occasion\n"
    expect(page.locator("#inspection .headline, #inspection .error")).to_be_visible()
    page.locator("#reading").evaluate("fold => fold.open = true")
    form.get_by_label("CRS", exact=True).fill("local")
    weeks = files(**{"week.1": header + b"a,A,1\nb,B,1\n", "week.2": header + b"c,B,2\n"})
    form.get_by_label("Captures", exact=True).set_input_files(weeks)
    page.get_by_role("button", name="Read again").click()
    expect(page.locator("#inspection .reading + .headline")).to_contain_text("3 animals")
    expect(page.locator("#inspection .reading")).to_have_text("Read <b>so</b>.")


def test_stop_dismisses_the_job(page, service):
    page.get_by_text("Demonstration", exact=True).first.click()
    page.locator("#method-form").get_by_role("button", name="Run").click()
    page.locator("#analysis").get_by_role("button", name="Stop").click()
    expect(page.locator("#analysis")).to_contain_text("Stopped")
    assert service.status("/jobs/" + page.url.split("#")[1])["status"] == "dismissed"
