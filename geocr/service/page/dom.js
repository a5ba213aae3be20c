// Elements are only ever built here, from properties and text, so nothing that a user wrote can become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter(Boolean));
  return element;
}

export const alertOf = (error) => make("p", { className: "error", role: "alert" }, error.message);
