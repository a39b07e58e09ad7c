// The controls of the editor. Each holds its value in plain form fields, which the server judges.
import "./durations.js";
import "./rows.js";
import "./suggestions.js";
import "./tokens.js";

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-adds-kind]");
  if (!button) return;
  const input = button.form.elements.kind;
  const asked = { type: "hidden", name: "new_kind", value: button.dataset.addsKind };
  button.form.append(Object.assign(document.createElement("input"), asked));
  input.focus();
  input.dispatchEvent(new Event("input", { bubbles: true }));
});

// A date or time that is half typed is sent as empty, which would mean "now".
document.addEventListener("submit", (event) => {
  const unfinished = event.target.matches("[data-live]") && [...event.target.elements].find((it) => it.validity?.badInput);
  if (!unfinished) return;
  event.preventDefault();
  event.stopPropagation();
  unfinished.reportValidity();
}, true);
