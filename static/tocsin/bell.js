// Keeps the bell live. The server sends its whole state, so nothing here counts or catches up.
import { released } from "./controls.js";
import { showTimes } from "./time.js";
import { toast } from "./toasts.js";

const POLL_MS = 3000;
const LOGGED_OUT = 4401;
const RETRIED_BY_HTMX = [1006, 1011, 1012, 1013];
const bell = document.getElementById("bell");
const status = document.getElementById("link-status");
const optIn = document.getElementById("desktop-opt-in");
const title = document.title;
let isConnected = false;
let stamp, newest, latest;

function afterFrame() {
  const count = document.getElementById("bell-count");
  document.title = count.dataset.unread > 0 ? `(${count.textContent}) ${title}` : title;
  const rows = [...bell.querySelectorAll(".note")];
  const time = (row) => Date.parse(row.dataset.at);
  if (stamp !== undefined) {
    rows.filter((row) => time(row) > newest && row.matches(".unread[data-state=open]")).forEach(announce);
    if (stamp !== count.dataset.stamp) htmx.trigger(document.body, "bell-changed");
  }
  stamp = count.dataset.stamp;
  newest = Math.max(newest ?? 0, ...rows.map(time));
  showTimes();
}

function announce(row) {
  const text = row.querySelector("[data-title]").textContent;
  const { href } = row.querySelector("a");
  if (row.dataset.severity === "critical") toast(`Critical: ${text}`, href);
  if (wantsDesktop() && !document.hasFocus()) {
    // The tag makes one of what every open tab would show.
    const shown = new Notification(text, { body: row.dataset.severity, tag: `tocsin-${row.dataset.id}` });
    shown.onclick = () => { window.focus(); location.href = href; };
  }
}

async function draw(frame) {
  latest = frame;
  await released();
  if (latest !== frame) return;
  const focused = bell.contains(document.activeElement) && document.activeElement.id;
  htmx.swap(bell, frame, { swapStyle: "none" });
  if (focused && document.activeElement === document.body) {
    (document.getElementById(focused) ?? bell.querySelector("summary")).focus();
  }
  afterFrame();
}

htmx.config.wsReconnectDelay = (tries) => Math.min(500 * 2 ** tries, 8000) * (0.5 + Math.random());
document.addEventListener("htmx:wsBeforeMessage", (event) => {
  event.preventDefault();
  isConnected = true;
  setLink("live", "");
  draw(event.detail.message);
});
document.addEventListener("htmx:wsClose", ({ detail: { event } }) => {
  if (event.code === LOGGED_OUT) return location.reload();
  isConnected = false;
  if (bell.dataset.link !== "polling") setLink("lost", "Disconnected");
  if (!RETRIED_BY_HTMX.includes(event.code)) setTimeout(connectAgain, 2000);
});

function setLink(name, text) {
  bell.dataset.link = name;
  status.textContent = text;
}

function connectAgain() {
  const old = document.getElementById("bell-link");
  const link = old.cloneNode();
  old.replaceWith(link);
  htmx.process(link);
}

async function poll() {
  if (isConnected) return;
  try {
    const reply = await fetch(bell.dataset.poll, { signal: AbortSignal.timeout(POLL_MS * 3) });
    if (reply.redirected) return location.reload();
    if (!reply.ok) throw new Error(reply.statusText);
    const frame = await reply.text();
    if (isConnected) return;
    setLink("polling", "No live link: polling");
    draw(frame);
  } catch {
    if (!isConnected) setLink("lost", "Disconnected");
  }
}

function wantsDesktop() {
  return window.Notification?.permission === "granted" && localStorage.desktop === "on";
}

function showOptIn() {
  optIn.hidden = !window.Notification || Notification.permission === "denied";
  optIn.textContent = `Turn desktop notifications ${wantsDesktop() ? "off" : "on"}`;
}

optIn.addEventListener("click", async () => {
  localStorage.desktop = wantsDesktop() ? "off" : "on";
  await Notification.requestPermission();
  showOptIn();
});
setInterval(poll, POLL_MS);
document.addEventListener("triaged", () => bell.dataset.link === "polling" && poll());
showOptIn();
afterFrame();
