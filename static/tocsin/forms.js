// Live validation. The server judges; this decides when to ask it.
import { markFields, revealFirstError } from "./marks.js";

const PAUSE_MS = 150;
const REPLAY_PAUSE_MS = 350;
const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;
let timer, replayTimer;
let hasUnsavedEdits = false;
let isCheckStale = false;

// The reply is ignored and not aborted, since htmx reports an abort as an error.
function dropCheck(form) {
  clearTimeout(timer);
  isCheckStale = true;
  return form.querySelector("[data-checker]");
}

function replaySoon() {
  const panels = document.querySelectorAll("#replay, #impact");
  clearTimeout(replayTimer);
  replayTimer = setTimeout(() => panels.forEach((it) => htmx.trigger(it, "replay")), REPLAY_PAUSE_MS);
}

function suggestZones(input) {
  const zones = Object.assign(document.createElement("datalist"), { id: "zones" });
  zones.append(...Intl.supportedValuesOf("timeZone").map((zone) => new Option(zone)));
  input.after(zones);
  input.setAttribute("list", zones.id);
  if (input.dataset.zone !== "optional") input.value ||= ZONE;
}

document.addEventListener("input", ({ target }) => {
  const form = target.closest("form[data-live]");
  if (!form) return;
  hasUnsavedEdits = form.querySelector("[value=save]") !== null;
  const checker = dropCheck(form);
  timer = setTimeout(() => htmx.trigger(checker, "check"), PAUSE_MS);
});

document.addEventListener("submit", ({ target: form }) => {
  if (!form.matches("[data-live]")) return;
  dropCheck(form);
  form.elements.tried.value = "1";
  form.dataset.sent = "";
}, true);

document.addEventListener("htmx:beforeRequest", ({ detail: { elt } }) => {
  if (elt.matches("[data-checker]")) isCheckStale = false;
});
document.addEventListener("htmx:beforeOnLoad", (event) => {
  if (isCheckStale && event.detail.elt.matches("[data-checker]")) event.preventDefault();
});

document.addEventListener("htmx:afterRequest", ({ detail: { elt } }) => {
  markFields();
  if (elt.matches("[data-checker]") && !isCheckStale) replaySoon();
  if (!elt.matches("[data-live]")) return;
  revealFirstError(elt);
  elt.querySelector("[data-reveal]")?.scrollIntoView({ block: "nearest" });
});

// Saving, deleting and cancelling are meant to leave.
document.addEventListener("htmx:beforeOnLoad", ({ detail: { xhr } }) => {
  if (xhr.getResponseHeader("HX-Redirect")) hasUnsavedEdits = false;
});
document.addEventListener("click", ({ target }) => { hasUnsavedEdits &&= !target.closest("[data-cancels]"); });
addEventListener("beforeunload", (event) => hasUnsavedEdits && event.preventDefault());

document.addEventListener("htmx:configRequest", ({ detail }) => { detail.headers["X-Timezone"] = ZONE; });
document.querySelectorAll("[data-zone]").forEach(suggestZones);
markFields();
