// A number and a unit. What is pasted whole, such as `1h30m`, is spread over the two.
const SECONDS = { w: 604800, d: 86400, h: 3600, m: 60, s: 1 };
const PART = /(\d+(?:\.\d+)?)\s*(w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)(?![a-z])\s*/g;

// What this cannot read stays as typed, for the server to take or refuse.
export function setDuration(input, text) {
  const parts = text.replace(PART, "").trim() ? [] : [...text.matchAll(PART)];
  const seconds = parts.reduce((sum, [, number, word]) => sum + number * SECONDS[word[0]], 0);
  const unit = seconds && [..."dhms"].find((it) => seconds % SECONDS[it] === 0);
  input.value = unit ? seconds / SECONDS[unit] : text;
  if (unit) input.nextElementSibling.value = unit;
}

document.addEventListener("change", ({ target }) => {
  if (target.matches(".duration input")) setDuration(target, target.value);
});

document.addEventListener("input", ({ target, inputType }) => {
  if (inputType === "insertFromPaste" && target.matches(".duration input")) setDuration(target, target.value);
  // A length and an end say the same thing, so the one given last counts.
  if (!target.matches("input") || !target.value) return;
  for (const other of target.closest("[data-either]")?.querySelectorAll("input") ?? []) {
    if (other !== target) other.value = "";
  }
});

document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-sets]")) return;
  const input = target.form.elements[target.dataset.sets];
  setDuration(input, target.value);
  input.dispatchEvent(new Event("input", { bubbles: true }));
});
