// Switches push on in this browser, on the profile page.

const button = document.getElementById("push-on");
const status = document.getElementById("push-status");

function say(text, tone = "muted") {
  Object.assign(status, { textContent: text, className: tone });
}

function obstacle() {
  if (!isSecureContext) return "Push needs Tocsin to be served over HTTPS.";
  if (!("PushManager" in window && "serviceWorker" in navigator && "Notification" in window)) {
    return "This browser has no push. On an iPhone, add Tocsin to the Home Screen and open it from there.";
  }
  return Notification.permission === "denied" ? "Notifications are blocked for this site in the browser's settings." : "";
}

async function digest(text) {
  const bytes = new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)));
  return [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

function label() {
  const first = (names) => Object.entries(names).find(([mark]) => navigator.userAgent.includes(mark))?.[1];
  const browser = first({ Edg: "Edge", Firefox: "Firefox", Chrome: "Chrome", Safari: "Safari" }) ?? "A browser";
  const system = first({ iPhone: "iPhone", iPad: "iPad", Android: "Android", Windows: "Windows", Mac: "macOS", Linux: "Linux" });
  return system ? `${browser} on ${system}` : browser;
}

async function switchOn() {
  // Safari asks only in direct answer to a tap.
  if (await Notification.requestPermission() !== "granted") throw new Error("notifications were not allowed");
  const { pushManager } = await navigator.serviceWorker.ready;
  // One that Tocsin does not list has been dropped, or was made for another key.
  await (await pushManager.getSubscription())?.unsubscribe();
  const subscription = await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: button.dataset.key });
  const values = { subscription: JSON.stringify(subscription), label: label() };
  await htmx.ajax("POST", button.dataset.url, { source: button, swap: "none", values });
}

async function start() {
  if (obstacle()) return say(obstacle());
  const { pushManager } = await navigator.serviceWorker.register(button.dataset.worker);
  const subscription = await pushManager.getSubscription();
  const own = subscription && document.querySelector(`[data-browser="${await digest(subscription.endpoint)}"]`);
  if (own) own.hidden = false;
  button.hidden = Boolean(own);
}

const report = (error) => say(`Push could not be switched on: ${error.message}`, "say error");
button?.addEventListener("click", () => switchOn().catch(report));
if (button) start().catch(report);
