// Puts each message of the server at the control, the chip or the row that it is about.
const CONTROLS = "input:not([type=hidden]), select, textarea";
const unmarked = new Set(document.querySelectorAll(".field > .said"));

function describe(input, said) {
  const help = input.closest(".field").querySelector(":scope > .help")?.id ?? "";
  input.setAttribute("aria-describedby", `${said.id} ${help}`.trim());
}

function markPart(field, said, message, place) {
  const [name, at] = place.split(":");
  const input = field.querySelector(`[name="${CSS.escape(name)}"]`);
  // A message about a row that has since been removed.
  if (!input) return;
  const chip = at && input.parentElement.querySelectorAll("[data-token]")[at];
  const row = input.closest("[data-row]"), isError = message.matches(".error");
  // An empty cell is one that has not been reached yet, until the first try to save.
  const isEmpty = !input.value && !input.parentElement.querySelector("[data-token]");
  if (row && isEmpty && !("sent" in input.form.dataset)) return;
  const home = row?.querySelector(".said") ?? said;
  if (![...home.children].some((it) => it.textContent === message.textContent)) home.append(message.cloneNode(true));
  if (chip) chip.dataset.level = message.classList[1];
  const target = chip && chip.querySelector(".target");
  if (isError) (target?.value ? target : input).ariaInvalid = "true";
}

function mark(said) {
  const field = said.parentElement;
  for (const each of field.querySelectorAll("[data-row] > .said")) each.replaceChildren();
  for (const chip of field.querySelectorAll("[data-level]")) delete chip.dataset.level;
  const isWrong = Boolean(said.querySelector(".error:not([data-at])"));
  for (const input of field.querySelectorAll(CONTROLS)) {
    input.ariaInvalid = String(isWrong);
    describe(input, input.closest("[data-row]")?.querySelector(".said") ?? said);
  }
  for (const message of said.querySelectorAll("[data-at]")) {
    const places = message.dataset.at.split(" ");
    message.remove();
    delete message.dataset.at;
    for (const place of places) markPart(field, said, message, place);
  }
  if (field.querySelector(".say:is(.error, .warning)") && field.closest("details:not([data-told])")) {
    // Once, so that it can be folded again.
    Object.assign(field.closest("details"), { open: true }).dataset.told = "";
  }
}

export function markFields() {
  unmarked.forEach(mark);
  unmarked.clear();
}

export function revealFirstError(form) {
  const input = form.querySelector("[aria-invalid=true]");
  if (input?.closest("details")) input.closest("details").open = true;
  (input ?? form.querySelector(".field:has(.say.error) [data-adds-row]"))?.focus();
}

document.addEventListener("htmx:oobBeforeSwap", ({ detail: { target } }) => {
  if (target.matches(".field > .said")) unmarked.add(target);
});
