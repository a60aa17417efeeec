// Asking the server. Addresses are relative, and so carry the token.

import { byId, setNotice, toast } from "./dom.js";

const GONE = "Disconnected: rtfilter has stopped. Run the same rtfilter app command to go on where you were.";
const REPLACED = "Disconnected: rtfilter has been started again. Open the new address that it printed.";

/** The server did not answer at all. The banner already says so. */
export class Unreachable extends Error {}

export const EXISTS = 409; // the status that asks before a file is replaced

export const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  return `api/${path}?${new URLSearchParams(given)}`;
}

/** JSON, or for an array its `buffer`, its `shape` and what else the server says of it. */
export async function ask(path, { method = "GET", query, body, signal } = {}) {
  let response, content;
  try {
    response = await fetch(address(path, query), { method, signal, body: body && JSON.stringify(body) });
    content = await response.arrayBuffer();
  } catch (error) {
    if (signal?.aborted) throw error;
  }
  const trouble = !content ? GONE : response.status === 403 && REPLACED;
  setNotice(byId("gone"), trouble);
  if (trouble) throw new Unreachable(trouble);
  const about = response.headers.get("X-About");
  if (about) return { ...JSON.parse(about), buffer: content };
  const value = content.byteLength ? JSON.parse(new TextDecoder().decode(content)) : null;
  if (!response.ok) throw Object.assign(new Error(value.error), { status: response.status });
  return value;
}

export function report(error) {
  if (!(error instanceof Unreachable) && error.name !== "AbortError") toast(error.message);
}

let touch = null;
for (const type of ["pointerdown", "keydown"]) {
  addEventListener(type, (event) => event.repeat || (touch = Math.random()), true);
}

/** A name for the drag, or the held key, that now moves `control`. It is undone as one step. */
export const gestureOn = (control) => `${touch} ${control}`;

/** Requests that go one at a time, in order. */
export class Lane {
  #queue = Promise.resolve();
  #last = null;

  /** A slider moves faster than answers come, so a step is skipped if its `gesture` has a later one. */
  add(send, gesture = null) {
    const step = (this.#last = { gesture });
    const sent = this.#queue.then(() => (gesture && step !== this.#last && gesture === this.#last.gesture ? null : send()));
    this.#queue = sent.catch(() => {});
    return sent;
  }
}

/** By XMLHttpRequest, because fetch tells nothing of an upload's progress. */
export function upload(path, file, showProgress = () => {}) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", address(path, { name: file.name }));
    request.responseType = "json";
    request.upload.onprogress = (event) => showProgress(event.loaded / event.total);
    request.onerror = () =>
      reject(new Error(`Cannot copy ${file.name}. It may be a folder, or rtfilter may have stopped.`));
    request.onload = () =>
      request.status === 200
        ? resolve(request.response)
        : reject(new Error(request.response?.error ?? REPLACED));
    request.send(file);
  });
}
