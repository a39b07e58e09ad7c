// Shows what is pushed while the dashboard is closed. It caches nothing: a stale inbox would lie.

const ICON = "{% static 'tocsin/icon-192.png' %}";

// Links name Tocsin's main address. This browser may know it by another, and may fetch only that.
function here(link) {
  return new URL(link.slice(link.lastIndexOf("/ack/") + 1), registration.scope).href;
}

// A browser ends the subscription of a site whose push shows nothing, so every one does.
function show({ title = "Tocsin", body, tag, quiet, url, ack_url: ackUrl }) {
  return registration.showNotification(title, {
    body,
    tag,
    icon: ICON,
    silent: Boolean(quiet),
    renotify: Boolean(tag) && !quiet,
    requireInteraction: Boolean(ackUrl),
    actions: ackUrl ? [{ action: "acknowledge", title: "Acknowledge" }] : [],
    data: { url, ackUrl: ackUrl && here(ackUrl) },
  });
}

function read(data) {
  try {
    return data.json();
  } catch {
    return {};
  }
}

// Whatever is not a plain success must be seen, or its reader would go back to sleep.
async function acknowledge({ title, tag, data: { url, ackUrl } }) {
  try {
    const reply = await fetch(ackUrl, { method: "POST", credentials: "omit", signal: AbortSignal.timeout(10_000) });
    if (!reply.ok && reply.status !== 403) throw new Error(reply.statusText);
    await show({ title, tag, url, body: await reply.text(), quiet: reply.ok });
  } catch {
    await show({ title, tag, url, ack_url: ackUrl, body: "Not acknowledged: Tocsin did not answer. Try again." });
  }
}

addEventListener("install", () => skipWaiting());
addEventListener("push", (event) => event.waitUntil(show(read(event.data))));
addEventListener("notificationclick", (event) => {
  const { notification, action } = event;
  notification.close();
  // Safari has no buttons, so a plain tap opens the page that has one.
  const page = notification.data.ackUrl || notification.data.url || registration.scope;
  event.waitUntil(action === "acknowledge" ? acknowledge(notification) : clients.openWindow(page));
});
