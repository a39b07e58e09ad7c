// One list of suggestions, shown under whichever input has the focus and a `data-source`.
const MOST = 100;
const OPTIONS = JSON.parse(document.getElementById("options")?.textContent ?? "{}");
// Only what is listed can be meant there, so Enter takes the best match.
export const CLOSED = ["kinds", "destinations", "routes", "schedules", "people"];
const list = element("div", "suggestions");
Object.assign(list, { id: "suggestions", role: "listbox", ariaLabel: "Suggestions", tabIndex: -1 });
let owner, shown = [], active = -1;

function element(tag, className, textContent = "") {
  return Object.assign(document.createElement(tag), { className, textContent });
}

export const optionOf = (source, value) => OPTIONS[source]?.find((it) => it.value === value);

// For an entry that was typed in the words that the list shows.
export const optionCalled = (source, text) =>
  optionOf(source, text) ?? OPTIONS[source]?.find((it) => it.label?.toLowerCase() === text.toLowerCase());

export function iconOf(option) {
  const icons = [...document.getElementById("icons").content.children];
  return icons.filter((it) => it.dataset.icon === option.icon).map((it) => it.firstElementChild.cloneNode(true));
}

export function troubleOf({ trouble }) {
  const badge = element("span", "trouble", trouble);
  badge.dataset.trouble = trouble;
  return badge;
}

export function offerSuggestions(root) {
  for (const input of root.querySelectorAll("[data-source]")) {
    Object.assign(input, { role: "combobox", ariaExpanded: "false", ariaAutoComplete: "list" });
  }
}

function optionsFor(input) {
  const { source } = input.dataset;
  if (source === "label-names") return OPTIONS.labels;
  if (source === "label-values") {
    const name = input.closest("[data-row]").querySelector("[data-source=label-names]").value.trim();
    return (optionOf("labels", name)?.values ?? []).map((value) => ({ value }));
  }
  const taken = [...input.parentElement.querySelectorAll("[data-token] [type=hidden]")].map((it) => it.value);
  // A notifier can be told twice, at two targets.
  return OPTIONS[source].filter((it) => it.target || !taken.includes(it.value));
}

function matching(input) {
  const text = input.value.trim().toLowerCase();
  const names = (it) => [it.value, it.label ?? ""].map((each) => each.toLowerCase());
  const has = (it) => text.split(/\s+/).every((word) => `${names(it)} ${it.hint ?? ""}`.toLowerCase().includes(word));
  const isExact = (it) => Boolean(text) && names(it).includes(text);
  return optionsFor(input).filter(has).sort((a, b) => isExact(b) - isExact(a)).slice(0, MOST);
}

function draw(option, at) {
  const row = Object.assign(element("div", "option"), { id: `suggestion-${at}`, role: "option" });
  row.append(...iconOf(option), element("span", "", option.label ?? option.value));
  if (option.trouble) row.append(" ", troubleOf(option));
  if (option.hint) row.append(" ", element("span", "hint", option.hint));
  row.addEventListener("click", () => pick(option));
  if (option.group === shown[at - 1]?.group || !option.group) return [row];
  return [Object.assign(element("div", "group", option.group), { ariaHidden: "true" }), row];
}

function open(input) {
  close();
  shown = matching(input);
  if (!shown.length) return;
  owner = input;
  list.replaceChildren(...shown.flatMap(draw));
  input.parentElement.append(list);
  input.ariaExpanded = "true";
  input.setAttribute("aria-controls", list.id);
  activate(input.value.trim() && CLOSED.includes(input.dataset.source) ? 0 : -1);
}

export function close() {
  if (!owner) return;
  owner.ariaExpanded = "false";
  for (const name of ["aria-controls", "aria-activedescendant"]) owner.removeAttribute(name);
  owner = null;
  list.remove();
}

function activate(at) {
  active = at;
  const rows = list.querySelectorAll("[role=option]");
  rows.forEach((row, each) => { row.ariaSelected = String(each === at); });
  if (at < 0) return;
  owner.setAttribute("aria-activedescendant", rows[at].id);
  rows[at].scrollIntoView({ block: "nearest" });
}

function pick(option) {
  const input = owner;
  close();
  input.value = option.value;
  input.dispatchEvent(new CustomEvent("picked", { bubbles: true }));
  input.dispatchEvent(new Event("input", { bubbles: true }));
}

// The input keeps the focus while the list is clicked or scrolled.
list.addEventListener("mousedown", (event) => event.preventDefault());
document.addEventListener("click", ({ target }) => {
  const input = target.matches(".tokens") ? target.querySelector(".typed") : target;
  if (input !== target) input.focus();
  if (input.matches("[data-source]")) open(input);
});
document.addEventListener("input", ({ target, isTrusted }) => {
  if (isTrusted && target.matches("[data-source]")) open(target);
});
document.addEventListener("focusout", ({ target }) => target === owner && close());

// On the way down, so that the tokens and the rows see only the keys that are left.
document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (!target.matches("[data-source]") || event.isComposing) return;
  if (key === "ArrowDown" || key === "ArrowUp") {
    const wasOpen = Boolean(owner);
    if (!wasOpen) open(target);
    const step = key === "ArrowDown" ? 1 : shown.length - (active < 0 ? 0 : 1);
    if (owner && (wasOpen || active < 0)) activate((active + step) % shown.length);
  } else if (owner && active >= 0 && (key === "Enter" || (key === "Tab" && target.value))) {
    pick(shown[active]);
    if (key === "Tab") return;
  } else if (owner && key === "Escape") {
    close();
  } else {
    return;
  }
  event.preventDefault();
  event.stopPropagation();
}, true);

// A search is not yet a value, and is not judged as one.
document.addEventListener("htmx:configRequest", ({ detail }) => {
  const isSearch = CLOSED.includes(owner?.dataset.source) && !detail.elt.matches("form");
  if (isSearch && detail.formData.has(owner.name)) detail.formData.set(owner.name, "");
});

offerSuggestions(document);
