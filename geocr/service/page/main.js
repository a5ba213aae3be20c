// The three steps: a survey, a method, the results.

import { dismiss, execute, json, limits, linkTo, megabytes, token, upload } from "./client.js";
import { alertOf, asLabelled, byId, make } from "./dom.js";
import { buildForm, copyFields, showAsked } from "./form.js";
import { JobView, downloads, reportFrame } from "./job.js";

// A method suits a survey that has any of these roles. It is only a hint: every method can be chosen.
const SUITS = {
  secr: ["captures"],
  "secr-bayes": ["captures"],
  closed: ["captures", "histories"],
  schnabel: ["events", "histories"],
  distance: ["transects", "points", "flatfile"],
  "density-surface": ["transects", "segments"],
  plots: ["plots"],
};

const inspection = new JobView(byId("inspection"));
const analysis = new JobView(byId("analysis"));
const titles = new Map();
// survey: the promise of its upload. extra: files given separately in step 1, which methods get too.
const state = { survey: null, extra: {}, inspect: null, readReading: null, method: null };
const NOT_READING = ["survey", "level", "seed", "density_unit"];
const isReading = (name) => name in state.inspect.inputs && !NOT_READING.includes(name);

function buildReadingForm() {
  const names = Object.keys(state.inspect.inputs).filter(isReading);
  state.readReading = buildForm(byId("reading-options"), state.inspect, names);
}

function complain(error) {
  Object.assign(byId("trouble"), { textContent: error?.message ?? "", hidden: !error });
}

const reporting = (action) => async (event) => {
  event?.preventDefault();
  complain(null);
  await action(event).catch(complain);
};

function inspect(files) {
  const work = async (say, follow, current) => {
    if (files) state.survey = upload(files, (share) => say("Uploading", share));
    const [survey, reading] = await Promise.all([state.survey, state.readReading()]);
    if (!current()) return null;
    state.extra = Object.fromEntries(Object.entries(reading).filter(([, value]) => (value[0] ?? value).href));
    copyFields(byId("reading-options"), byId("method-options"));
    byId("reading").hidden = false;
    return follow((await execute("inspect", { survey: linkTo(survey), ...reading })).jobID);
  };
  suggest([]);
  clearAnalysis(); // It was of other data, or of the same data read in another way.
  const present = ({ result, report }) => {
    suggest(result.inputs.map((input) => input.role));
    const warnings = result.warnings.map((warning) => warning.message);
    showAsked(byId("reading-options"), warnings);
    return [
      result.reading && make("p", { className: "reading" }, asLabelled(result.reading)),
      make("p", { className: "headline" }, result.headline),
      warnings.length > 0 && make("ul", { className: "warnings" }, ...warnings.map((text) => make("li", {}, asLabelled(text)))),
      make("details", {}, make("summary", {}, "See what was understood"), reportFrame(report, "What was understood")),
    ];
  };
  byId("reading-options").querySelector(".error")?.remove();
  return inspection.show(work, present, (error) => askFor(byId("reading-options"), error));
}

// Takes the user to the field that a refusal asks for, with its words beside it.
function askFor(place, error) {
  const [first] = showAsked(place, [error.message]);
  if (!first) return;
  const words = Object.assign(alertOf(error), { role: null });
  first.parentElement.before(words);
  first.focus({ preventScroll: true });
  words.scrollIntoView();
}

function clearAnalysis() {
  analysis.clear();
  byId("results").hidden = true;
  history.replaceState(null, "", location.pathname + location.search);
}

async function takeSurvey(files) {
  if (!files.length) return;
  byId("drop-title").textContent = files.map((file) => file.name).join(", ");
  byId("drop").classList.add("filled");
  byId("survey").value = "";
  scrollTo(0, 0); // A file may be dropped anywhere, and what was understood appears at the top.
  // What was said of the last survey, such as its CRS, must not pass unseen to this one.
  if (state.survey) {
    for (const radio of document.querySelectorAll("#methods input")) radio.checked = false;
    byId("method-form").hidden = true;
  }
  state.extra = {};
  buildReadingForm();
  await inspect(files);
}

function suggest(roles) {
  for (const radio of document.querySelectorAll("#methods input")) {
    radio.parentElement.classList.toggle("suits", Boolean(SUITS[radio.value]?.some((role) => roles.includes(role))));
  }
  byId("suits-note").hidden = !document.querySelector(".suits");
  if (!document.querySelector("#methods :checked")) document.querySelector(".suits input")?.click();
}

function listMethods(processes) {
  const groups = new Map();
  for (const { id, title, description, keywords } of processes.filter((process) => process.id !== "inspect")) {
    titles.set(id, title);
    if (!groups.has(keywords[0])) groups.set(keywords[0], make("div"));
    const radio = make("input", { type: "radio", name: "method", value: id, onchange: reporting(() => choose(id)) });
    groups.get(keywords[0]).append(make("label", { className: "method", title: description }, radio, title));
  }
  const row = ([title, group]) => make("div", { className: "group" }, make("span", { className: "hint" }, title), group);
  byId("methods").replaceChildren(...[...groups].map(row));
}

async function choose(id) {
  byId("method-form").hidden = true;
  const description = await json(`processes/${id}`);
  if (document.querySelector("#methods :checked")?.value !== id) return;
  const names = Object.keys(description.inputs).filter((name) => name !== "survey");
  const late = (name) => isReading(name) && name !== "detector"; // Step 1 has asked for these already.
  const read = buildForm(byId("method-options"), description, names.sort((a, b) => late(a) - late(b)));
  copyFields(byId("reading-options"), byId("method-options"));
  state.method = { description, read };
  byId("method-title").textContent = description.title;
  byId("method-about").replaceChildren(...description.description.split("\n\n").map((text) => make("p", {}, text)));
  byId("method-form").hidden = false;
}

async function send() {
  const { description, read } = state.method;
  const shared = { ...(state.survey && { survey: linkTo(await state.survey) }), ...state.extra };
  const taken = Object.entries(shared).filter(([name]) => name in description.inputs);
  return (await execute(description.id, { ...Object.fromEntries(taken), ...(await read()) })).jobID;
}

// `fromForm`: the job is the method form's own, so its messages may point at that form's fields.
async function showAnalysis(jobId, fromForm = false) {
  const work = async (say, follow, current) => {
    const id = await jobId;
    if (current()) history.replaceState(null, "", `#${id}`); // A reload comes back to it.
    listJobs().catch(complain);
    return follow(id);
  };
  const fields = byId("method-options");
  const toResults = () => byId("results").scrollIntoView();
  const present = (job) => {
    byId("results-of").textContent = [job.status.title, job.status.description].filter(Boolean).join(" · ");
    if (fromForm) showAsked(fields, job.result.warnings.map((warning) => warning.message));
    // Only with the report in it is the page long enough to bring the answer to the top.
    return [downloads(job), reportFrame(job.report, "Report", toResults)];
  };
  fields.querySelector(".error")?.remove();
  byId("results-of").textContent = "";
  const shown = analysis.show(work, present, (error) => (toResults(), fromForm && askFor(fields, error)));
  byId("results").hidden = false;
  toResults();
  await shown;
  await listJobs();
}

async function listJobs() {
  const statuses = "accepted,running,successful,failed";
  const { jobs } = await json(`jobs?limit=15&status=${statuses}&processID=${[...titles.keys()]}`);
  const action = (text, act) => make("button", { className: "plain", onclick: reporting(act) }, text);
  const remove = async ({ jobID }) => {
    if (!confirm("Delete this analysis and its results from the service?")) return;
    await dismiss(jobID);
    if (location.hash === `#${jobID}`) clearAnalysis();
    await listJobs();
  };
  const row = (job) => {
    const method = [titles.get(job.processID), make("div", { className: "hint" }, job.description)];
    const sent = new Date(job.created).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    const actions = [action("Open", () => showAnalysis(job.jobID)), action("Delete", () => remove(job))];
    return make("tr", {}, ...[[job.title], method, [sent], [job.status], actions].map((cell) => make("td", {}, ...cell)));
  };
  byId("jobs").replaceChildren(...jobs.map(row));
  byId("history").hidden = !jobs.length;
}

async function start() {
  try {
    listMethods((await json("processes")).processes);
  } catch (error) {
    if (error.status !== 401) throw error;
    if (token.get()) complain(new Error("The service does not know that token."));
    token.set(null);
    byId("sign-in").hidden = false;
    return;
  }
  state.inspect = await json("processes/inspect");
  const hours = limits.retention / 3600;
  const kept = hours >= 48 ? `${Math.floor(hours / 24)} days` : `${+hours.toPrecision(2)} h`;
  byId("limits").textContent = `Up to ${megabytes(limits.upload)}, kept for ${kept}.`;
  byId("sign-in").hidden = true;
  byId("sign-out").hidden = !token.get();
  byId("steps").hidden = false;
  const earlier = location.hash.match(/^#([0-9a-f-]{36})$/);
  await (earlier ? showAnalysis(earlier[1]) : listJobs());
}

byId("sign-in").onsubmit = reporting(() => {
  token.set(byId("token").value.trim());
  return start();
});
byId("sign-out").onclick = () => {
  token.set(null);
  location.replace(location.pathname + location.search);
};
byId("survey").onchange = reporting((event) => takeSurvey([...event.target.files]));
byId("reading-form").onsubmit = reporting(() => inspect(null));
byId("method-form").onsubmit = reporting(() => {
  byId("run").disabled = true;
  return showAnalysis(send().finally(() => (byId("run").disabled = false)), true);
});

// A file dropped anywhere but on another file field is the survey. Left to the browser, it would replace the page.
const forSurvey = (event) => !byId("steps").hidden && !event.target.matches?.(".field input");
document.ondragover = (event) => {
  byId("drop").classList.toggle("over", forSurvey(event));
  if (forSurvey(event)) event.preventDefault();
};
document.ondragleave = () => byId("drop").classList.remove("over");
document.ondrop = (event) => {
  byId("drop").classList.remove("over");
  if (forSurvey(event)) reporting(() => takeSurvey([...event.dataTransfer.files]))(event);
};

await reporting(start)();
