// Live validation. The server judges; this decides when to ask it, and marks the fields.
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
  input.value ||= ZONE;
}

function markFields() {
  for (const said of document.querySelectorAll(".field > .said")) {
    for (const input of said.parentElement.querySelectorAll("input, select, textarea")) {
      input.ariaInvalid = String(Boolean(said.querySelector(".error")));
      const help = said.parentElement.querySelector(".help")?.id ?? "";
      input.setAttribute("aria-describedby", `${said.id} ${help}`.trim());
    }
  }
}

document.addEventListener("input", ({ target: { form } }) => {
  if (!form?.matches("[data-live]")) return;
  hasUnsavedEdits = form.querySelector("[value=save]") !== null;
  const checker = dropCheck(form);
  timer = setTimeout(() => htmx.trigger(checker, "check"), PAUSE_MS);
});

document.addEventListener("submit", ({ target: form }) => {
  if (!form.matches("[data-live]")) return;
  dropCheck(form);
  form.elements.tried.value = "1";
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
  elt.querySelector("[aria-invalid=true]")?.focus();
  elt.querySelector("[data-reveal]")?.scrollIntoView({ block: "nearest" });
});

document.addEventListener("click", ({ target }) => {
  const id = target.matches("button") && target.parentElement?.dataset.suggests;
  if (!id) return;
  const input = document.getElementById(id);
  const tokens = input.value.split(",").map((each) => each.trim()).filter(Boolean);
  // What is half typed gives way to the suggestion that completes it.
  const known = [...target.parentElement.children].map((each) => each.value);
  if (target.value.startsWith(tokens.at(-1)) && !known.includes(tokens.at(-1))) tokens.pop();
  input.value = [...new Set([...tokens, target.value])].join(", ");
  input.dispatchEvent(new Event("input", { bubbles: true }));
  input.focus();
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
