// Says what came of an action on a notification, and keeps the way to undo it.
import { isTyping } from "./controls.js";
import { toast } from "./toasts.js";

const url = document.getElementById("bell").dataset.act;
let last = null;

// In turn, so that keys pressed in a row all count, and `z` undoes the last of them.
let turn = Promise.resolve();
export function post(path, values) {
  const send = (given) => given && htmx.ajax("POST", path ?? url, { source: "#toasts", swap: "none", values: given });
  turn = turn.then(() => send(typeof values === "function" ? values() : values)).catch(() => {});
}

function undo() {
  post(url, () => {
    const token = last?.token;
    last = null;
    return token && { action: "undo", undo: token };
  });
}

document.addEventListener("triaged", ({ detail }) => {
  if (detail.action === "opened") return;
  document.querySelector("#toasts [data-outcome]")?.remove();
  const box = toast(detail.text, null, detail.is_surprise ? "warning" : "success");
  last = { token: detail.undo };
  if (!box) return;
  box.dataset.outcome = "";
  if (!detail.undo) return;
  box.lastChild.before(Object.assign(document.createElement("button"), {
    className: "small", textContent: "Undo", onclick: undo,
  }));
});

document.addEventListener("refused", ({ target, detail }) => {
  const control = target.closest("form")?.elements[detail.field];
  if (!control) return toast(detail.text);
  const said = Object.assign(document.createElement("p"), {
    id: `${control.id}-said`, className: "say error", role: "alert", textContent: detail.text,
  });
  document.getElementById(said.id)?.remove();
  control.parentElement.after(said);
  control.ariaInvalid = "true";
  control.setAttribute("aria-describedby", said.id);
  control.focus();
  control.addEventListener("input", () => { said.remove(); control.ariaInvalid = null; }, { once: true });
});

// The second click of a double one would land on the next row's button, or on "Take back".
document.addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest(".note button, .actions [name=action]")) return;
  event.preventDefault();
  event.stopPropagation();
}, true);

document.addEventListener("keydown", (event) => {
  if (event.key === "z" && !isTyping(event)) undo();
});
