// Shows each <time> as relative, with the exact time in the viewer's zone on hover.
const relative = new Intl.RelativeTimeFormat("en", { style: "narrow" });
const exact = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];

export function showTimes() {
  for (const time of document.querySelectorAll("time[datetime]")) {
    const at = new Date(time.dateTime);
    const seconds = (at - Date.now()) / 1000;
    const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= size) ?? UNITS.at(-1);
    const isNow = seconds > -10 && seconds < 2;
    time.title = exact.format(at);
    time.textContent = isNow ? "just now" : relative.format(Math.trunc(seconds / size), unit);
  }
}

// For the times that the server writes.
const zone = encodeURIComponent(exact.resolvedOptions().timeZone);
const secure = location.protocol === "https:" ? "; secure" : "";
document.cookie = `tz=${zone}; path=/; max-age=31536000; samesite=lax${secure}`;

showTimes();
setInterval(showTimes, 10_000);
document.addEventListener("htmx:afterSettle", showTimes);
