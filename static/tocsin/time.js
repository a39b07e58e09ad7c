// Shows each <time> as relative, with the exact time in the viewer's zone on hover.
const relative = new Intl.RelativeTimeFormat("en", { style: "narrow" });
const exact = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];

export function showTimes() {
  for (const time of document.querySelectorAll("time[datetime]")) {
    const at = new Date(time.dateTime);
    const seconds = (at - Date.now()) / 1000;
    // What is 59 minutes and 50 seconds away is "in 1h", and not "in 59m".
    const [whole, slack] = seconds > 0 ? [Math.round, 0.99] : [Math.trunc, 1];
    const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= size * slack) ?? UNITS.at(-1);
    const isNow = seconds > -10 && seconds < 2;
    time.title = exact.format(at);
    time.textContent = isNow ? "just now" : relative.format(whole(seconds / size), unit);
  }
}

// For the times that the server writes.
const zone = encodeURIComponent(exact.resolvedOptions().timeZone);
const secure = location.protocol === "https:" ? "; secure" : "";
document.cookie = `tz=${zone}; path=/; max-age=31536000; samesite=lax${secure}`;

showTimes();
setInterval(showTimes, 10_000);
document.addEventListener("htmx:afterSettle", showTimes);
