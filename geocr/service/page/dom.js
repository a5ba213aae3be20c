// Elements are only ever built here, from properties and text, so nothing that a user wrote can become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

// A message names an option as the command line does, --working-crs. Here it is a field, “Working CRS”.
export function asLabelled(message) {
  const label = (name) => (name[0].toUpperCase() + name.slice(1)).replaceAll("-", " ").replace(/\bcrs\b/i, "CRS");
  return message.replace(/(?<![\w-])--([a-z][a-z0-9-]*)/g, (_, name) => `“${label(name)}”`);
}

export const alertOf = (error) => make("p", { className: "error", role: "alert" }, error.message);
