// The inbox: live rows, selection and keys.
import { isTyping, released } from "./controls.js";
import { showTimes } from "./time.js";
import { post } from "./triage.js";

const list = document.getElementById("inbox-list");
const detail = document.getElementById("inbox-detail");
const selected = new Set();
// The rows whose symptoms are on show.
const unfolded = new Set();
// Notes not yet added, by the id of their box, so that looking at another row loses none.
const drafts = new Map();
const isNarrow = () => matchMedia("(max-width: 1000px)").matches;
const rows = (root = list) => [...root.querySelectorAll(".note")];
const opened = () => detail?.querySelector("[data-open]");
let current = opened()?.dataset.open;
// The rows around the open one, to go on from when an action takes it out of the filter.
let order = [];
let held = null;
let isRefreshing = false;
let again = null;

function show() {
  const shown = rows();
  if (shown.some((row) => row.dataset.id === current)) order = shown.map((row) => row.dataset.id);
  for (const id of selected) if (!shown.some((row) => row.dataset.id === id)) selected.delete(id);
  for (const row of shown) {
    row.classList.toggle("current", row.dataset.id === current);
    row.querySelector("input").checked = selected.has(row.dataset.id);
    row.querySelector(".symptoms")?.toggleAttribute("open", unfolded.has(row.dataset.id));
  }
  list.querySelector("#select-page").checked = selected.size > 0 && selected.size === shown.length;
  list.querySelector("#for-all").hidden = selected.size > 0;
  list.querySelector("#for-selected").hidden = selected.size === 0;
  for (const count of list.querySelectorAll("[data-selected]")) count.textContent = selected.size;
}

async function fetchPart(url, target) {
  const headers = { "HX-Request": "true", "HX-Target": target.id, "HX-Trigger": "refresh" };
  const reply = await fetch(url, { headers }).catch(() => null);
  return reply?.ok && !reply.headers.has("HX-Redirect") ? reply.text() : null;
}

// `isOwn`: the person acted, and so expects rows to move.
async function refresh(isOwn) {
  if (isRefreshing) {
    again = again || isOwn;
    return;
  }
  isRefreshing = true;
  const [query, url] = [location.search, opened()?.dataset.url];
  const [listed, detailed] = await Promise.all([
    fetchPart(list.dataset.url + query, list),
    url && fetchPart(url + query, detail),
  ]);
  await released();
  if (listed && query === location.search) (isOwn || !isPointedAt() ? replace : hold)(listed);
  const hasSelection = detail.contains(getSelection().anchorNode) && !getSelection().isCollapsed;
  const isInUse = !isOwn && (hasSelection || detail.querySelector("details[open], .say.error"));
  if (detailed && url === opened()?.dataset.url && !isInUse) {
    htmx.swap(detail, detailed, { swapStyle: "innerHTML" });
  }
  // In a storm, the list is read twice a second at most.
  await new Promise((done) => setTimeout(done, again === false ? 500 : 0));
  const next = again;
  [isRefreshing, again] = [false, null];
  if (next !== null) refresh(next);
}

function isPointedAt() {
  return matchMedia("(hover: hover)").matches && list.querySelector(".note:hover") !== null;
}

function replace(html) {
  held = null;
  htmx.swap(list, html, { swapStyle: "innerHTML" });
}

// Under the pointer, rows change where they stand, and new ones wait behind a button.
function hold(html) {
  const fresh = rows(new DOMParser().parseFromString(html, "text/html"));
  const ids = (each) => each.map((row) => row.id).join();
  if (ids(fresh) === ids(rows())) return replace(html);
  held = html;
  const news = fresh.filter((row) => !document.getElementById(row.id)).length;
  for (const row of fresh) {
    const old = document.getElementById(row.id);
    if (old && !old.contains(document.activeElement)) old.replaceWith(row);
  }
  htmx.process(list);
  Object.assign(list.querySelector("#inbox-news"), {
    hidden: false, textContent: news ? `Show ${news} new` : "Show the new order",
  });
  show();
  showTimes();
}

function move(step) {
  const at = order.indexOf(current);
  const onward = step > 0 ? order.slice(at + 1) : order.slice(0, at).reverse();
  const next = at < 0 ? rows()[0] : onward.map((id) => document.getElementById(`row-${id}`)).find(Boolean);
  const link = next?.querySelector(".title");
  link?.focus();
  link?.click();
}

function send(action, ids, span = "1h") {
  const drawn = ids.join() === opened()?.dataset.open ? opened().dataset.drawnAt : list.querySelector("[name=drawn_at]").value;
  if (action !== "silence") return post(null, { action, id: ids, span, drawn_at: drawn });
  if ("maySilence" in list.dataset) post(`${list.dataset.url}${ids[0]}/silence/`, { span, also: ids.slice(1) });
}

function act(action, span) {
  const ids = selected.size ? [...selected] : [current].filter(Boolean);
  if (ids.length) send(action, ids, span);
}

// What has been dealt with leaves the list, so the next row opens.
function dealWith(action, span) {
  const movesOn = current && !selected.size && !isNarrow();
  act(action, span);
  if (movesOn) move(1);
}

function toggle(id) {
  if (id && !selected.delete(id)) selected.add(id);
  show();
}

const KEYS = {
  j: () => move(1),
  k: () => move(-1),
  a: () => dealWith("acknowledge"),
  t: () => act("unacknowledge"),
  s: () => dealWith("snooze"),
  S: () => dealWith("snooze", "tomorrow"),
  e: () => dealWith("resolve"),
  m: () => act("silence"),
  M: () => act("silence", "tomorrow"),
  n: () => detail.querySelector("textarea")?.focus(),
  r: () => act("read"),
  u: () => act("unread"),
  x: () => toggle(current),
  o: () => document.getElementById(`holds-${current}`)?.click(),
  i: () => document.getElementById("tab-inhibited")?.click(),
  "?": () => document.getElementById("keys").showModal(),
};
for (const place of [1, 2, 3, 4, 5, 6]) {
  KEYS[place] = () => document.querySelectorAll("#inbox-tabs a:not(#tab-inhibited)")[place - 1].click();
}

if (list) {
  document.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || isTyping(event) || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    // A key that is held down must not acknowledge or resolve one unread row after another.
    if (!event.repeat || "jk".includes(event.key)) KEYS[event.key]();
  });
  document.addEventListener("bell-changed", () => refresh(false));
  document.addEventListener("triaged", ({ target, detail: { action } }) => {
    if (action === "note") {
      drafts.delete(target.elements.text.id);
      target.reset();
    }
    refresh(action !== "opened");
  });
  // Back may bring the page as it was left.
  addEventListener("pageshow", ({ persisted }) => persisted && refresh(true));
  detail.addEventListener("input", ({ target }) => target.name === "text" && drafts.set(target.id, target.value));
  detail.addEventListener("htmx:afterSettle", () => {
    const note = detail.querySelector("textarea");
    if (note && !note.value) note.value = drafts.get(note.id) ?? "";
  });
  detail.addEventListener("keydown", ({ target, key, ctrlKey, metaKey }) => {
    if (target.name !== "text") return;
    if (key === "Enter" && (ctrlKey || metaKey)) target.form.requestSubmit();
    if (key === "Escape") detail.focus();
  });
  // Of several rows opened in quick succession, only the last is shown.
  detail.addEventListener("htmx:beforeSwap", (event) => {
    const row = event.detail.requestConfig?.elt.closest(".note");
    if (row && row.dataset.id !== current) event.preventDefault();
  });
  list.addEventListener("htmx:afterSettle", show);
  list.addEventListener("htmx:beforeSwap", () => {
    // Another search or tab: the open row's neighbours are no longer these.
    [held, order] = [null, []];
  });
  // Enter on a tick box would press the form's first button, which is one for all rows.
  list.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.type === "checkbox") event.preventDefault();
  });
  list.addEventListener("pointerleave", () => held && replace(held));
  list.addEventListener("change", ({ target }) => {
    if (target.name === "id") return toggle(target.value);
    selected.clear();
    if (target.checked) for (const row of rows()) selected.add(row.dataset.id);
    show();
  });
  list.addEventListener("click", (event) => {
    const { target } = event;
    if (target.id === "inbox-news") replace(held);
    const quick = target.closest("[data-act]");
    if (quick) send(quick.dataset.act, [quick.closest(".note").dataset.id]);
    const cause = target.closest("summary")?.closest(".note").dataset.id;
    if (cause && !unfolded.delete(cause)) unfolded.add(cause);
    if (!target.closest(".title")) return;
    // Where the row takes the list's place, it is a page of its own, so that Back returns.
    if (isNarrow()) return event.stopPropagation();
    current = target.closest(".note").dataset.id;
    show();
  }, true);
  show();
}
