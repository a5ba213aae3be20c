// A part of the page that follows one job at a time, and shows its report and files.

import { dismiss, json, send, token } from "./client.js";
import { alertOf, make } from "./dom.js";

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
// No answer, or a proxy's word for it. An accepted job outlives a restart, so it is worth waiting.
const AWAY = [0, 502, 503, 504];

export class JobView {
  #turn = 0;

  constructor(place) {
    this.place = place;
  }

  // Stops following. The job itself goes on.
  clear() {
    this.#turn++;
    this.place.replaceChildren();
  }

  // Runs `work(say, follow)` in place of any earlier work, then shows the elements that `present` makes of its value.
  // If it fails, `refused` is told once the error is on the page.
  async show(work, present, refused) {
    const turn = ++this.#turn;
    const current = () => turn === this.#turn;
    const message = make("p", { role: "status" }, "Sending");
    const stop = make("button", { className: "quiet", type: "button", hidden: true }, "Stop");
    const bar = make("progress", { max: 1, ariaLabel: "Progress" });
    const say = (text, share) => {
      message.textContent = text;
      share ? (bar.value = share) : bar.removeAttribute("value");
    };
    const follow = (id) => {
      Object.assign(stop, { hidden: false, onclick: () => dismiss(id).catch((error) => say(error.message)) });
      return finished(id, say, current);
    };
    this.place.replaceChildren(make("div", { className: "row" }, message, stop), bar);
    this.place.hidden = false;
    try {
      const value = await work(say, follow, current);
      if (current()) this.place.replaceChildren(...present(value).filter(Boolean));
    } catch (error) {
      if (!current()) return;
      this.place.replaceChildren(alertOf(error));
      refused(error);
    }
  }
}

async function finished(id, say, current) {
  for (let wait = 150; current(); wait = Math.min(1000, wait * 1.15)) {
    const job = await json(`jobs/${id}`).catch((error) => {
      if (!AWAY.includes(error.status)) throw error;
      return { message: "Waiting for the service to come back" };
    });
    if (job.status === "successful") return resultsOf(id, job);
    if (job.status === "failed") throw new Error(job.message);
    if (job.status === "dismissed") throw new Error("Stopped.");
    say(job.message, job.progress / 100);
    await pause(wait);
  }
}

async function resultsOf(id, status) {
  const [result, files, report] = await Promise.all([
    json(`jobs/${id}/results/result.json`),
    json(`jobs/${id}/results/files.json`),
    send(`jobs/${id}/results/report.html`).then((response) => response.text()),
  ]);
  return { id, status, result, report, files: Object.keys(files) };
}

export function reportFrame(html, title, onShown = () => {}) {
  const frame = make("iframe", { title });
  frame.setAttribute("sandbox", "allow-same-origin"); // To measure its height. It may run no script.
  const fit = () => {
    const height = frame.contentDocument?.documentElement?.offsetHeight;
    if (height) frame.style.height = `${height + 1}px`;
  };
  frame.onload = () => {
    fit();
    new ResizeObserver(() => requestAnimationFrame(fit)).observe(frame.contentDocument.body);
    onShown();
  };
  frame.srcdoc = html;
  return frame;
}

// A plain link cannot carry a token, so with one the file is fetched first.
function downloadLink(path, name, text, className) {
  const link = make("a", { href: path, download: name, className }, text);
  link.onclick = async (event) => {
    if (!token.get()) return;
    event.preventDefault();
    try {
      const href = URL.createObjectURL(await (await send(path)).blob());
      make("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    } catch (error) {
      link.parentElement.after(alertOf(error));
    }
  };
  return link;
}

export function downloads({ id, result, files }) {
  const all = downloadLink(`jobs/${id}/archive.zip`, `geocr-${result.tool}.zip`, "Download everything", "download");
  const each = files
    .filter((name) => !name.endsWith(".qml") && !name.includes("/"))
    .map((name) => downloadLink(`jobs/${id}/results/${encodeURIComponent(name)}`, name, name, "download quiet"));
  return make("div", { className: "downloads" }, all, ...each);
}
