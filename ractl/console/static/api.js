// Requests to the console. This module's own URL carries the token.

import { byId, write } from "./dom.js";

const ROOT = new URL("../api/", import.meta.url);
const READ_TIMEOUT_MS = 5000;
const NOTICE_MS = 8000;
let noticeTimer;

export async function read(path) {
  const signal = AbortSignal.timeout(READ_TIMEOUT_MS);
  const response = await fetch(new URL(path, ROOT), { signal });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

/** A refusal is shown. */
export async function send(command, keys = {}) {
  try {
    const body = JSON.stringify(keys);
    const response = await fetch(new URL(command, ROOT), { method: "POST", body });
    notify((await response.json()).error);
  } catch {
    notify(`${command.toUpperCase()} did not reach the console.`);
  }
}

/** Never two at once, and less often if it is slow. */
export async function repeat(intervalMs, action) {
  for (;;) {
    const startedMs = performance.now();
    await action().catch(() => {}); // it shows as stale data
    const restMs = Math.min(2 * (performance.now() - startedMs), 5 * intervalMs);
    await new Promise((resolve) => setTimeout(resolve, Math.max(intervalMs, restMs)));
  }
}

function notify(text) {
  clearTimeout(noticeTimer);
  write("notice", text ?? "").hidden = !text;
  noticeTimer = setTimeout(() => (byId("notice").hidden = true), NOTICE_MS);
}
