// Brief messages in the corner, among them one for every request that fails.
const MOST = 4;

export function toast(text, href, tone = "error") {
  const shelf = document.getElementById("toasts");
  if ([...shelf.children].some((each) => each.firstChild.textContent === text)) return;
  const box = Object.assign(document.createElement("div"), { className: `notice ${tone}` });
  const words = Object.assign(document.createElement(href ? "a" : "span"), { textContent: text });
  if (href) words.href = href;
  const close = Object.assign(document.createElement("button"), {
    className: "quiet small", textContent: "×", ariaLabel: "Dismiss", onclick: () => box.remove(),
  });
  box.append(words, close);
  shelf.append(box);
  if (shelf.children.length > MOST) shelf.firstElementChild.remove();
  setTimeout(() => box.remove(), 15_000);
  return box;
}

function report(event, text) {
  const source = event.detail.elt;
  if (source.matches(".switch")) source.checked = !source.checked;
  // Nobody asked for a background refresh, and the top bar shows when the server is away.
  if (!source.matches("[data-quiet], #bell")) toast(text);
}

document.addEventListener("htmx:responseError", (event) => {
  const { xhr } = event.detail;
  const isPlain = xhr.getResponseHeader("Content-Type")?.startsWith("text/plain");
  report(event, isPlain ? xhr.responseText : `That failed with status ${xhr.status}.`);
});
for (const name of ["htmx:sendError", "htmx:timeout"]) {
  document.addEventListener(name, (event) => report(event, "Tocsin did not answer. Try again."));
}
document.addEventListener("said", ({ detail }) => toast(detail.text, null, "success"));
