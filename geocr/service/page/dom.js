// Elements are only ever built here, from properties and text, so nothing that a user wrote can become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

// A message names an option as a program would send it: input 'working_crs'. Here it is a field, “Working CRS”.
const INPUT = /\binput '([a-z0-9_]+)'/g;

// The title of each input that the page has met.
export const labels = new Map();

export const inputsNamed = (message) => [...message.matchAll(INPUT)].map((match) => match[1]);

export function asLabelled(message) {
  const guess = (name) => (name[0].toUpperCase() + name.slice(1)).replaceAll("_", " ");
  return message.replace(INPUT, (_, name) => `“${labels.get(name) ?? guess(name)}”`);
}

export const alertOf = (error) => make("p", { className: "error", role: "alert" }, asLabelled(error.message));
