// A form built from a process description, so that a new tool or option needs no code here.

import { linkTo, upload } from "./client.js";
import { byId, inputsNamed, labels, make } from "./dom.js";

const kindOf = (input) => input.keywords[0];
const isFile = (input) => kindOf(input).endsWith("source");
const isMany = (input) => input.maxOccurs !== 1;
const joins = (input) => input.keywords.includes("joins");

function unfold(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

function control(input) {
  const { schema } = input;
  if (isFile(input)) return make("input", { type: "file", multiple: true });
  if (schema.type === "boolean") return make("input", { type: "checkbox", checked: Boolean(schema.default) });
  if (schema.enum) {
    const choices = schema.enum.map((value) => make("option", { value, selected: value === schema.default }, value));
    const automatic = !isMany(input) && schema.default === undefined && make("option", { value: "" }, "");
    return make("select", { multiple: isMany(input) }, automatic, ...choices);
  }
  if (isMany(input)) return make("textarea", { rows: 1, placeholder: "one on each line", spellcheck: false });
  const example = schema.example ?? schema.oneOf?.at(-1).example;
  const placeholder = schema.default ?? (example ? `such as ${example}` : "");
  if (schema.type === "integer" || schema.type === "number") {
    return make("input", { type: "number", step: schema.type === "integer" ? "1" : "any", placeholder });
  }
  return make("input", { type: "text", placeholder, spellcheck: false });
}

async function filesOf(input, files, settings) {
  if (!isMany(input)) return linkTo(await upload(files));
  // A covariate, or a table to be joined, is the files that share a name, as a shapefile's do.
  // Otherwise only ZIPs are separate values.
  const apart = (file) => kindOf(input) === "named-source" || /\.zip$/i.test(file.name);
  const stemOf = (file) => {
    if (joins(input)) return file.name.replace(/(\.shp\.xml|\.\w+)$/i, "");
    return apart(file) ? file.name.replace(/(\.\w+)+$/, "") : "";
  };
  const groups = new Map();
  for (const file of files) {
    const stem = stemOf(file);
    groups.set(stem, [...(groups.get(stem) ?? []), file]);
  }
  const named = async ([stem, group]) => ({ ...linkTo(await upload(group)), name: stem.replace(/\W/g, "_"), settings });
  return Promise.all([...groups].map(named));
}

// Undefined where the field was left alone, so that the tool's own default applies.
async function valueOf(input, element) {
  const settings = element.parentElement.querySelector(".settings")?.value;
  if (isFile(input)) return element.files.length ? filesOf(input, [...element.files], settings) : undefined;
  if (element.type === "checkbox") return element.checked === Boolean(input.schema.default) ? undefined : element.checked;
  const texts = element.multiple ? [...element.selectedOptions].map((option) => option.value) : element.value.split("\n");
  const values = texts.map((text) => text.trim()).filter(Boolean);
  if (!values.length || (!isMany(input) && values[0] === input.schema.default)) return undefined;
  return isMany(input) ? values : element.type === "number" ? Number(values[0]) : values[0];
}

function field(id, input, element) {
  Object.assign(element, { id, required: input.minOccurs > 0 && element.type !== "checkbox" });
  element.oninput = () => (element.dataset.changed = "yes");
  element.oninvalid = () => unfold(element);
  element.setAttribute("aria-describedby", `${id}-help`);
  const named = kindOf(input) === "named-source";
  const naming = named ? " Each takes its name from its file." : "";
  const settings = named && make("input", { className: "settings", placeholder: "settings", ariaLabel: "Settings" });
  const help = make("p", { className: "hint", id: `${id}-help` }, input.description + naming);
  return make("div", { className: "field" }, make("label", { htmlFor: id }, input.title), element, settings, help);
}

// Gives the fields of one form the values of their namesakes in another, wherever those have been changed.
export function copyFields(from, to) {
  for (const source of from.querySelectorAll(".field > [id]:is(input:not([type=file]), select, textarea)")) {
    const target = byId(source.id.replace(from.id, to.id));
    if (!target || !source.dataset.changed) continue;
    target[source.type === "checkbox" ? "checked" : "value"] = source.type === "checkbox" ? source.checked : source.value;
  }
}

// Unfolds and marks the fields in `place` that the messages ask for, and no others. Returns them.
export function showAsked(place, messages) {
  for (const marked of place.querySelectorAll(".asked")) marked.classList.remove("asked");
  const asked = messages.flatMap(inputsNamed).map((name) => byId(`${place.id}-${name}`)).filter(Boolean);
  for (const element of asked) {
    unfold(element);
    element.parentElement.classList.add("asked");
  }
  return asked;
}

// Fills `place` with the inputs in `names`, in that order. Returns a function that reads them, uploading any files.
export function buildForm(place, description, names) {
  const inputs = names.map((name) => [name, description.inputs[name]]);
  for (const [name, input] of inputs) labels.set(name, input.title);
  const controls = inputs.map(([name, input]) => ({ name, input, element: control(input) }));
  const folded = ({ input }) => {
    if (isFile(input) && (!isMany(input) || joins(input)) && "survey" in description.inputs) return "Files given separately";
    return input.keywords.includes("advanced") ? "More options" : "";
  };
  const sections = ["", "Files given separately", "More options"].map((title) => {
    const members = controls.filter((item) => folded(item) === title);
    const fields = members.map(({ name, input, element }) => field(`${place.id}-${name}`, input, element));
    const grid = members.length > 0 && make("div", { className: "fields" }, ...fields);
    return grid && title ? make("details", {}, make("summary", {}, title), grid) : grid;
  });
  place.replaceChildren(...sections.filter(Boolean));
  return async () => {
    const pairs = controls.map(async ({ name, input, element }) => [name, await valueOf(input, element)]);
    return Object.fromEntries((await Promise.all(pairs)).filter(([, value]) => value !== undefined));
  };
}
