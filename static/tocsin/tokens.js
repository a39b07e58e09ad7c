// Chips in a box. Text that has not become one yet is sent too, so nothing typed is lost.
import { released } from "./controls.js";
import { CLOSED, close, iconOf, optionCalled, optionOf, troubleOf } from "./suggestions.js";

// A comma that is escaped, or inside brackets or braces, belongs to its glob. As in `tokens.py`.
const TOKEN = /(?:\\.|\[[^\]\n]{0,200}\]|\{[^}\n]{0,200}\}|[^,\n])+/g;
const split = (text) => (text.match(TOKEN) ?? []).map((it) => it.trim()).filter(Boolean);
const isInsideBrackets = (text) => /\[[^\]]*$|\{[^}]*$|\\$/.test(text.replace(/\\./g, ""));

const chipsOf = (box) => [...box.querySelectorAll("[data-token]")];
const inputOf = (part) => part.closest(".tokens").querySelector(".typed");
const valueOf = (chip) => chip.querySelector("[type=hidden]").value;
const changed = (input) => input.dispatchEvent(new Event("input", { bubbles: true }));
const isPattern = (input) => !CLOSED.includes(input.dataset.source);

function dress(chip) {
  const value = valueOf(chip), target = chip.querySelector(".target"), words = chip.querySelector(".words");
  const option = optionOf(inputOf(chip).dataset.source, value) ?? {};
  words.textContent = option.label ?? value;
  words.classList.toggle("code", words.textContent === value);
  words.title = option.hint ?? "";
  words.before(...iconOf(option));
  if (option.trouble) words.after(troubleOf(option));
  chip.querySelector("button").ariaLabel = `Remove ${words.textContent}`;
  if (!target) return;
  target.hidden = !option.target && !target.value;
  target.placeholder = option.ownTarget || (option.target ?? "");
  target.ariaLabel = `Target of ${value}`;
  target.title = `Another ${option.target === "to" ? "address" : option.target || "target"}, in place of its own`;
}

function add(input, token) {
  const box = input.parentElement;
  const chip = box.querySelector("template").content.firstElementChild.cloneNode(true);
  const target = chip.querySelector(".target");
  const meant = optionCalled(input.dataset.source, token)?.value ?? token;
  // `rota:primary` is one entry of the list, and not a notifier with a target.
  const [value, ...rest] = target && !optionOf(input.dataset.source, meant) ? meant.split(":") : [meant];
  chip.querySelector("[type=hidden]").value = target ? value.trim() : value;
  if (target) target.value = rest.join(":").trim();
  const mayRepeat = target?.value || optionOf(input.dataset.source, value)?.target;
  if (!mayRepeat && chipsOf(box).some((it) => valueOf(it) === valueOf(chip))) return;
  input.before(chip);
  dress(chip);
}

export function addTokens(input, text) {
  const tokens = split(text);
  input.value = "";
  for (const token of tokens) add(input, token);
  if (tokens.length) changed(input);
}

function commit(input) {
  if (input === document.activeElement) close();
  addTokens(input, input.value);
}

// A pattern goes back into the box to be mended; anything else is chosen again.
function takeBack(chip) {
  const input = inputOf(chip), value = valueOf(chip);
  commit(input);
  chip.remove();
  if (isPattern(input)) input.value = split(value).length > 1 ? value.replace(/(?<!\\),/g, "\\,") : value;
  input.focus();
  changed(input);
}

document.addEventListener("picked", ({ target }) => {
  if (!target.matches(".typed")) return;
  add(target, target.value);
  target.value = "";
});

document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (event.isComposing || !target.matches(".tokens input")) return;
  const last = chipsOf(target.closest(".tokens")).at(-1);
  if (target.matches(".target")) {
    if (key !== "Enter") return;
    inputOf(target).focus();
  } else if (key === "Enter" || (key === "," && !isInsideBrackets(target.value))) {
    // Also in an empty box, as after a paste: Enter would save a form that is half made.
    commit(target);
  } else if (key === "Backspace" && !target.value && last && !event.repeat) {
    takeBack(last);
  } else {
    return;
  }
  event.preventDefault();
});

// An input would join pasted lines into one.
document.addEventListener("paste", (event) => {
  const { target } = event, text = event.clipboardData.getData("text");
  if (!target.matches(".typed") || split(text).length < 2) return;
  event.preventDefault();
  close();
  addTokens(target, target.value.slice(0, target.selectionStart) + text + target.value.slice(target.selectionEnd));
});

// A new chip can move what is being clicked, so it waits for the click to end.
document.addEventListener("focusout", async ({ target }) => {
  if (!target.matches(".typed") || !target.value) return;
  await released();
  if (target !== document.activeElement && target.isConnected) commit(target);
});

document.addEventListener("submit", ({ target }) => target.querySelectorAll(".typed").forEach(commit), true);

document.addEventListener("click", ({ target }) => {
  const chip = target.closest("[data-token]");
  if (!chip) return;
  const input = inputOf(chip);
  if (target.closest("[data-removes]")) {
    chip.remove();
    input.focus();
    changed(input);
  } else if (target.matches(".words") && isPattern(input)) {
    takeBack(chip);
  }
});

// The button of a "did you mean".
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-replaces]");
  if (!button) return;
  const input = button.closest(".field").querySelector(".typed");
  commit(input);
  chipsOf(input.parentElement).find((chip) => valueOf(chip) === button.dataset.replaces)?.remove();
  addTokens(input, button.value);
  input.focus();
});

chipsOf(document).forEach(dress);
