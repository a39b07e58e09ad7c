// Small controls that any page may have: the sidebar, menus, dialogs, copy buttons, filters.
const sidebarToggle = document.getElementById("sidebar-toggle");

function closeMenus(except) {
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (!except?.includes(menu)) menu.open = false;
  }
  if (!except?.includes(sidebarToggle)) sidebarToggle.ariaExpanded = "false";
}

async function copy(button) {
  const text = button.previousElementSibling;
  getSelection().selectAllChildren(text);
  // The clipboard API is missing on plain HTTP.
  await (navigator.clipboard?.writeText(text.textContent) ?? document.execCommand("copy"));
  button.textContent = "Copied";
}

export function isTyping(event) {
  const inField = event.target.matches("textarea, select, input:not([type=checkbox])");
  return inField || event.ctrlKey || event.metaKey || event.altKey;
}

// A button that is drawn again between press and release gets no click, so live parts wait.
let press = Promise.resolve();
export const released = () => press;
document.addEventListener("pointerdown", () => {
  press = new Promise((done) => {
    for (const name of ["pointerup", "pointercancel"]) {
      addEventListener(name, () => setTimeout(done, 50), { once: true });
    }
    setTimeout(done, 3000); // A menu that the press opens may swallow the release.
  });
}, true);

sidebarToggle.addEventListener("click", () => {
  sidebarToggle.ariaExpanded = String(sidebarToggle.ariaExpanded !== "true");
  document.querySelector("#sidebar a").focus();
});
document.addEventListener("click", (event) => {
  closeMenus(event.composedPath());
  const button = event.target.closest("button");
  if (button?.dataset.confirm && !confirm(button.dataset.confirm)) event.preventDefault();
  if (button?.matches("[data-copy]")) copy(button);
  if (button?.dataset.opens) document.getElementById(button.dataset.opens).showModal();
  if (button?.matches("[data-closes]")) button.closest("dialog").close();
  const link = event.target.closest("a[data-with-query]");
  if (link && location.search) link.search = location.search;
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") {
    event.target.closest("details.menu")?.querySelector("summary").focus();
    closeMenus();
  } else if (event.key === "/" && !isTyping(event)) {
    event.preventDefault();
    document.getElementById("search").focus();
  }
});

// A filter's URL holds only the fields that are set.
function dropEmpty(formData) {
  const entries = [...formData];
  for (const [name] of entries) formData.delete(name);
  for (const [name, value] of entries) if (value) formData.append(name, value);
}
document.addEventListener("formdata", ({ target, formData }) => {
  if (!target.matches("[data-filter]")) return;
  dropEmpty(formData);
}, true);
document.addEventListener("htmx:configRequest", ({ detail }) => {
  const { elt, formData } = detail;
  if (elt.matches("[data-with-query]")) detail.path += location.search;
  if (elt.matches("[data-filter]")) dropEmpty(formData);
});
