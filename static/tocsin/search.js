// The search box: a finished token becomes a chip, and suggestions follow what is being typed.
const box = document.querySelector("[data-search]");
const input = box?.querySelector("[type=search]");
const TERM = /(?:[^\s"]|"(?:\\.|[^"\\])*"?)+/g;
const TOKEN = /^(?:(?:severity|kind|task|since|until|is):|(?:"[^"]+"|[\w.\-/]+)(?:=~|!~|!=|=(?!~)))./i;

function addChip(token) {
  const chip = Object.assign(document.createElement("span"), { className: "term" });
  const kept = Object.assign(document.createElement("input"), { type: "hidden", name: "search", value: token });
  const remove = Object.assign(document.createElement("button"), {
    type: "button", textContent: "×", ariaLabel: `Remove ${token}`,
  });
  chip.append(kept, token, remove);
  input.before(chip);
}

function makeChips() {
  const terms = input.value.match(TERM) ?? [];
  const tokens = terms.filter((term) => TOKEN.test(term));
  tokens.forEach(addChip);
  if (tokens.length) input.value = terms.filter((term) => !TOKEN.test(term)).map((term) => `${term} `).join("");
}

if (box) {
  const options = [...input.list.options].map((option) => option.value);
  input.addEventListener("input", ({ data }) => {
    const isInQuotes = input.value.replace(/\\./g, "").split('"').length % 2 === 0;
    if (data === " " && !isInQuotes && input.value.endsWith(" ")) makeChips();
    const before = input.value.replace(/\S*$/, "");
    input.list.replaceChildren(...options.map((option) => new Option("", before + option)));
  });
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter") makeChips();
    if (event.key === "Escape" && !input.value) input.blur();
    if (event.key === "Backspace" && !input.value) [...box.querySelectorAll(".term button")].at(-1)?.click();
  });
  box.addEventListener("click", ({ target }) => {
    input.focus();
    if (!target.matches(".term button")) return;
    target.parentElement.remove();
    input.form.requestSubmit();
  });
}
