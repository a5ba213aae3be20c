// The page's side of the HTTP interface. Paths are relative, so that it works behind a proxy at any address.

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => (value ? sessionStorage.setItem("token", value) : sessionStorage.removeItem("token")),
};

const UNREACHABLE = "The service does not answer.";
const credentials = () => (token.get() ? { Authorization: `Bearer ${token.get()}` } : {});

export async function send(path, { headers, ...options } = {}) {
  const response = await fetch(path, { ...options, headers: { ...credentials(), ...headers } }).catch(() => {
    throw new Refusal(0, UNREACHABLE);
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(response.status, problem.detail ?? `The service answered ${response.status}.`);
}

export const json = async (path, options) => (await send(path, options)).json();

// Health carries the limits even when it reports that no worker is there.
export const { limits } = await fetch("health").then((response) => response.json());

export const megabytes = (bytes) => `${+(bytes / 1e6).toPrecision(3)} MB`;

// Resolves to the upload's description. XMLHttpRequest, because fetch cannot tell how much has been sent.
export function upload(files, onProgress = () => {}) {
  return new Promise((resolve, reject) => {
    const size = files.reduce((sum, file) => sum + file.size, 0);
    if (size > limits.upload) {
      throw new Refusal(413, `That is ${megabytes(size)}, and this service takes at most ${megabytes(limits.upload)}.`);
    }
    const form = new FormData();
    for (const file of files) form.append("file", file);
    const request = new XMLHttpRequest();
    request.open("POST", "uploads");
    request.responseType = "json";
    for (const [name, value] of Object.entries(credentials())) request.setRequestHeader(name, value);
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onerror = () => reject(new Refusal(0, `The upload failed. ${UNREACHABLE} To send a folder, ZIP it first.`));
    request.onload = () =>
      request.status === 201
        ? resolve(request.response)
        : reject(new Refusal(request.status, request.response?.detail ?? `The service answered ${request.status}.`));
    request.send(form);
  });
}

export const linkTo = (uploaded) => ({ href: `/uploads/${uploaded.id}` });

export const execute = (process, inputs) =>
  json(`processes/${process}/execution`, {
    method: "POST",
    headers: { "Content-Type": "application/json", Prefer: "respond-async" },
    body: JSON.stringify({ inputs, response: "document" }),
  });

export const dismiss = (id) => json(`jobs/${id}`, { method: "DELETE" });
