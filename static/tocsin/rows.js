// Rows of controls: labels, escalation steps, contacts and a schedule's windows. Pasted text becomes rows.
import { released } from "./controls.js";
import { setDuration } from "./durations.js";
import { close, offerSuggestions } from "./suggestions.js";
import { addTokens } from "./tokens.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const OPERATORS = { "=": "is", "!=": "not", "=~": "regex", "!~": "not-regex" };
const NEXT_LABEL = /,\s*(?=[\w.-]+\s*(?:=|!=|!~))(?=(?:(?:\\.|[^"\\])*"(?:\\.|[^"\\])*")*(?:\\.|[^"\\])*$)/;
let added = 0;

function label(text) {
  const [, name, sign, given] = text.match(/^([^=!]+?)\s*(=~|!~|!=|=)\s*(.*?),?$/) ?? [];
  if (!name) return null;
  const isQuoted = /^".*"$/.test(given);
  const value = isQuoted ? given.slice(1, -1).replace(/\\(["\\])/g, "$1") : given;
  if (isQuoted && !value && !sign.endsWith("~")) return { name, op: sign === "=" ? "missing" : "present" };
  return { name, op: sign === "=" && !isQuoted && /[*?[\\]/.test(value) ? "matches" : OPERATORS[sign], value };
}

function days(text) {
  const ranges = text.toLowerCase().split(/[\s,]+/).filter(Boolean);
  const ends = ranges.map((range) => range.split("-").map((day) => DAYS.indexOf(day.slice(0, 3))));
  if (ends.flat().includes(-1)) return null;
  const isWithin = (at) => ([first, last = first]) => (at - first + 7) % 7 <= (last - first + 7) % 7;
  return DAYS.filter((_, at) => !ends.length || ends.some(isWithin(at)));
}

// For each shape of row, the cells that a line of text means; null for one that means none.
const READERS = {
  label: (line) => line.replace(/^\{(.*)\}$/, "$1").split(NEXT_LABEL).map((it) => label(it.trim())),
  pair: (line) => line.split(NEXT_LABEL).map((it) => label(it.trim())),
  step(line) {
    const [, after, notify, repeat] = line.match(/^(\d[^:]*):(.*?)(?:; *repeat(.*))?$/) ?? [];
    return [after ? { after, notify, repeat: repeat?.trim() } : null];
  },
  window(line) {
    const [, named, ...times] = line.match(/^([a-z, -]*?) *(\d\d?:\d\d) *(?:-|–|to) *(\d\d?:\d\d)$/i) ?? [];
    const [from, to] = times.map((it) => it.padStart(5, "0").replace("24:00", "00:00"));
    return [from && days(named) ? { days: days(named), from, to } : null];
  },
};

function rowsIn(list, text) {
  const lines = text.split("\n").map((it) => it.trim()).filter(Boolean);
  const rows = lines.flatMap(READERS[list.dataset.shape]);
  return rows.includes(null) ? [] : rows;
}

const cellOf = (row, name) => row.querySelector(`[name="${row.dataset.row}-${name}"]`);
const firstOf = (row) => row.querySelector("input:not([type=hidden]), select");

function changed(list) {
  const { noun } = list.dataset;
  list.querySelectorAll("[data-row]").forEach((row, at) => {
    row.ariaLabel = `${noun[0].toUpperCase()}${noun.slice(1)} ${at + 1}`;
  });
  list.dispatchEvent(new Event("input", { bubbles: true }));
}

function newRow(list) {
  const blank = document.createElement("template");
  // Past any key that the server has drawn, which a page that was sent back may hold too.
  do added += 1; while (list.querySelector(`[data-row$="-n${added}"]`));
  blank.innerHTML = list.querySelector(":scope > template").innerHTML.replaceAll("__key__", `n${added}`);
  const row = document.adoptNode(blank.content.firstElementChild);
  offerSuggestions(row);
  return row;
}

// What was stored, picked or already spread is meant as it stands, commas and all.
const settle = (cell, value) => Object.assign(cell, { value, defaultValue: value });
const isTyped = (cell) => cell.value !== cell.defaultValue;

function fill(row, cells) {
  for (const [name, value] of Object.entries(cells)) {
    const cell = cellOf(row, name);
    if (!cell || value === undefined) continue;
    if (name === "days") for (const day of row.querySelectorAll(".days input")) day.checked = value.includes(day.value);
    else if (cell.matches(".typed")) addTokens(cell, value);
    else if (cell.matches(".duration input")) setDuration(cell, value);
    else settle(cell, value);
  }
}

// The first goes into the row itself, and the rest under it.
function spread(row, [first, ...rest]) {
  const list = row.closest(".entries");
  fill(row, first);
  for (const cells of rest) {
    row.after(row = newRow(list));
    fill(row, cells);
  }
  changed(list);
}

// `env=prod, team=db`, typed as a label's name, or from `prod` on as its value.
function tidy(row) {
  const list = row.closest(".entries"), name = cellOf(row, "name"), value = cellOf(row, "value");
  if (!list || !name) return;
  const whole = value.value || !isTyped(name) ? [] : rowsIn(list, name.value);
  if (whole.length) return spread(row, whole);
  if (!isTyped(value) || cellOf(row, "op")?.value.endsWith("regex")) return;
  const [own, ...others] = value.value.split(NEXT_LABEL);
  if (others.length && !own.includes("=")) spread(row, [{ value: own }, ...rowsIn(list, others.join("\n"))]);
}

document.addEventListener("click", ({ target }) => {
  const list = target.closest(".entries");
  if (target.closest("[data-adds-row]")) {
    firstOf(list.firstElementChild.appendChild(newRow(list))).focus();
  } else if (target.closest("[data-removes-row]")) {
    target.closest("[data-row]").remove();
    list.querySelector("[data-adds-row]").focus();
  } else {
    return;
  }
  changed(list);
});

document.addEventListener("paste", (event) => {
  const input = document.activeElement, row = input.closest("[data-row]");
  if (!row || !(input === firstOf(row) || row.matches(".window-row"))) return;
  const rows = rowsIn(row.closest(".entries"), event.clipboardData.getData("text"));
  if (!rows.length) return;
  event.preventDefault();
  close();
  spread(row, rows);
});

document.addEventListener("picked", ({ target }) => target.matches(".typed") || settle(target, target.value));
document.addEventListener("change", ({ target }) => {
  const row = target.closest("[data-row]");
  if (row) released().then(() => tidy(row));
});
document.addEventListener("submit", ({ target }) => target.querySelectorAll("[data-row]").forEach(tidy), true);

// Enter ends a cell. It would otherwise save a form that is half made.
document.addEventListener("keydown", (event) => {
  const row = event.target.closest("[data-row]");
  if (!row || event.key !== "Enter" || event.defaultPrevented || !event.target.matches("input")) return;
  event.preventDefault();
  const stops = [...row.closest(".entries").querySelectorAll("input, [data-adds-row]")]
    .filter((it) => it.offsetParent && !it.closest(".dates:not([open])"));
  stops[stops.indexOf(event.target) + 1].focus();
});
