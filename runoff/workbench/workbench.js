// The page sends what was clicked or typed, and shows what comes back. It works out no figure.
"use strict";

const page = document.getElementById("page");
const editor = document.getElementById("editor");
const problem = document.getElementById("problem");
const find = selector => page.querySelector(selector);
const all = selector => [...page.querySelectorAll(selector)];
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
const STOPPED = "The workbench does not answer. If `runoff review` was stopped, start it again.";

let queue = Promise.resolve(); // Actions go one at a time, in the order that they were made.
let waiting = 0;
let showing = 0; // Counts what has been shown, so that a late answer can be passed over.
let editing = null; // The cell under the editor.
let considered = {}; // The average and the step whose record is wanted.
let considering, giving;
let unsent = 0; // Edits and reasons that the command does not hold yet.

// ---- Asking the server

function send(path, body, at) {
  waiting += 1;
  if (body) unsent += 1;
  page.setAttribute("aria-busy", "true");
  const request = body && {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body),
  };
  queue = queue.then(async () => {
    try {
      show((await answerTo(path + location.search, request)).html);
      return true;
    } catch (error) {
      complain(error.message, at);
      return false;
    } finally {
      waiting -= 1;
      if (body) unsent -= 1;
      if (!waiting) page.removeAttribute("aria-busy");
    }
  });
  return queue;
}

async function answerTo(address, request) {
  const response = await fetch(address, request).catch(() => { throw new Error(STOPPED); });
  if (response.ok) return response.json();
  if (response.status === 409) throw new Error((await response.json()).message);
  if (response.status === 403) throw new Error(await response.text());
  throw new Error("runoff met a fault of its own. The terminal has the details.");
}

function sendEdit(element, action, text, onward) {
  const { line, view } = find("header").dataset;
  const { months, method, measure = view === "origins" ? undefined : view } = element.dataset;
  const origin = element.closest("[data-origin]")?.dataset.origin;
  const edit = { line, action, measure, origin, method, text, onward };
  return send("/edit", months === "tail" ? edit : { ...edit, months }, element);
}

async function go(address) {
  if (waiting && !await queue) return; // What was refused is to be seen first.
  if (address) history.pushState(null, "", address);
  considered = {};
  closeEditor();
  if (await send("/view")) arrive();
}

// ---- Showing its answers

// Changes the page in place, which keeps the focus, the scrolling and a click that is under way.
function morph(old, fresh) {
  const nodes = [...fresh.childNodes], before = [...old.childNodes];
  nodes.forEach((node, position) => {
    const present = before[position];
    if (!present) old.append(node);
    else if (present.nodeName !== node.nodeName || present.id !== node.id) present.replaceWith(node);
    else if (node.nodeType === Node.ELEMENT_NODE) morphElement(present, node);
    else if (present.data !== node.data) present.data = node.data;
  });
  before.slice(nodes.length).forEach(node => node.remove());
}

function morphElement(old, fresh) {
  const isTyped = old.matches("input:focus, #reasons input") && old.value !== old.defaultValue;
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !["open", "tabindex", "data-sent"].includes(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old.matches("input") && !isTyped) old.value = old.defaultValue;
  if (old.matches("option")) old.selected = old.defaultSelected;
  // A slow part keeps its old content, dimmed, until the new has come.
  if (old.matches("[data-later]:not([data-fresh])")) old.classList.add("stale");
  else morph(old, fresh);
}

function parsed(html) {
  return Object.assign(document.createElement("template"), { innerHTML: html }).content;
}

function show(html) {
  if (problem.at !== editing) problem.hidden = true;
  morph(page, parsed(html));
  prepareCells();
  fillParts();
}

async function fillParts() {
  const turn = ++showing;
  await new Promise(resolve => setTimeout(resolve, 60)); // In a run of clicks, wait for the last.
  const parts = all("[data-later]");
  // The chart is the slowest, and the first to be done without.
  for (const part of parts.sort((a, b) => (a.id === "chart") - (b.id === "chart"))) {
    if (turn === showing && !waiting) await fill(part);
  }
}

async function fill(part) {
  const turn = showing;
  const address = () => `${part.dataset.later}&${new URLSearchParams(part.id === "record" ? considered : {})}`;
  const asked = address();
  const response = await fetch(asked).catch(() => null);
  const html = await response?.text();
  if (turn !== showing || asked !== address() || !part.isConnected) return;
  if (!response?.ok) return complain(response ? "Part of the page could not be worked out. The terminal has the details." : STOPPED);
  if (response.status === 204) return waiting || send("/view"); // Another tab has changed it.
  morph(part, parsed(html));
  part.classList.remove("stale");
  if (part.querySelector("[data-again]")) setTimeout(() => turn === showing && fill(part), 1500);
}

function complain(message, at) {
  const box = (at?.isConnected ? at : find("#status")).getBoundingClientRect();
  Object.assign(problem, { textContent: message, hidden: false, at });
  const fits = box.bottom + problem.offsetHeight + 8 < innerHeight;
  problem.style.top = `${fits ? box.bottom + 4 : box.top - problem.offsetHeight - 4}px`;
  problem.style.left = `${Math.max(4, Math.min(box.left, innerWidth - problem.offsetWidth - 8))}px`;
  if (all("[data-later].stale").length && message !== STOPPED && at) fillParts();
}

// ---- The tables

// The development table is the report's own, so what its cells do is added here.
function prepareCells() {
  const chosen = JSON.parse(find("[data-chosen]")?.dataset.chosen ?? "{}");
  for (const row of all(".factors tbody tr")) {
    const [name, ...cells] = row.cells;
    if (row.dataset.row === "ratios") prepareRatios(name, cells.filter(cell => cell.dataset.origin));
    if (row.dataset.row === "average") prepareAverages(name, cells, chosen);
    if (row.dataset.row === "selected") {
      cells.forEach(cell => cell.dataset.type = cell.dataset.months === "tail" ? "tail" : "factor");
    }
    if (["last-close", "pattern", "curve"].includes(row.dataset.row)) {
      for (const cell of cells.filter(cell => cell.dataset.value)) {
        const click = cell.dataset.months === "tail" ? "tail" : "factor";
        Object.assign(cell.dataset, { click, text: cell.dataset.value });
      }
    }
  }
  for (const cell of all(".sheet :is([tabindex], [data-click], [data-type])")) {
    if (!cell.matches("[data-click], [data-type]")) cell.removeAttribute("tabindex");
    else if (!cell.hasAttribute("tabindex")) cell.tabIndex = -1;
  }
  if (!find(".sheet [tabindex='0']")) firstCell()?.setAttribute("tabindex", 0);
  const height = find(".sheet .selection")?.offsetHeight;
  if (height) document.body.style.setProperty("--selection-height", `${height}px`);
}

function prepareRatios(name, cells) {
  cells.forEach(cell => cell.dataset.click = cell.dataset.excluded ? "include" : "exclude");
  if (!cells.length) return;
  name.dataset.origin = cells[0].dataset.origin;
  name.dataset.click = cells.every(cell => cell.dataset.excluded) ? "include" : "exclude";
}

function prepareAverages(name, cells, chosen) {
  for (const cell of [name, ...cells.filter(cell => cell.dataset.value)]) {
    Object.assign(cell.dataset, { click: "average", text: name.textContent });
    cell.classList.toggle("chosen", chosen[cell.dataset.months] === name.textContent);
  }
}

const firstCell = () => find(".sheet [data-row=selected] td") ?? all(".sheet [data-type=ultimate]").at(-1);

// A long table opens at its latest origins, which are what a selection rests on.
function arrive() {
  find(".sheet .scroll")?.scrollTo(0, 1e6);
  (firstCell() ?? find("#reasons input") ?? find("table.book a"))?.focus({ preventScroll: true });
  if (firstCell()) reveal(firstCell());
}

function move(cell, [down, across], toEdge) {
  const rows = [...cell.closest("table").rows];
  let [row, column, found] = [cell.parentElement.rowIndex, cell.cellIndex, cell];
  for (let next; (next = rows[row += down]?.cells[column += across]); ) {
    if (!next.hasAttribute("tabindex")) continue;
    found = next;
    if (!toEdge) break;
  }
  found.focus({ preventScroll: true });
  reveal(found);
}

// The browser would leave a cell under the headings and the rows that stay in view.
function reveal(cell) {
  const pane = cell.closest(".scroll"), frame = pane.getBoundingClientRect();
  const box = cell.getBoundingClientRect(), name = cell.parentElement.cells[0];
  const isFixed = part => getComputedStyle(part).position === "sticky";
  if (cell !== name) {
    const left = name.getBoundingClientRect().right, right = frame.left + pane.clientWidth;
    pane.scrollLeft += Math.min(box.left - left, 0) + Math.max(box.right - right, 0);
  }
  const top = pane.querySelector("thead").getBoundingClientRect().bottom;
  const bottom = [...pane.querySelectorAll("tbody")].find(isFixed).getBoundingClientRect().top;
  // From a row that stays in view, it is the column's latest link ratios that should be seen.
  const latest = all(`.factors td[data-origin][data-months="${cell.dataset.months}"]`).at(-1);
  if (!isFixed(cell.closest("tbody"))) {
    pane.scrollTop += Math.min(box.top - top, 0) + Math.max(box.bottom - bottom, 0);
  } else if (latest) {
    pane.scrollTop += latest.getBoundingClientRect().bottom - bottom;
  }
}

function consider(cell) {
  const { months, click, text } = cell.dataset;
  const wanted = { months: months ?? "", rule: click === "average" ? text : "" };
  clearTimeout(considering);
  considering = setTimeout(() => {
    if (JSON.stringify(wanted) === JSON.stringify(considered)) return;
    considered = wanted;
    if (find("#record") && !waiting) fill(find("#record"));
  }, 150);
}

function activate(cell, onward) {
  if (cell.dataset.type) openEditor(cell);
  else sendEdit(cell, cell.dataset.click, cell.dataset.text, onward);
}

// ---- Typing in a cell

function openEditor(cell, text) {
  editing = cell;
  const name = `${cell.parentElement.cells[0].textContent} ${cell.dataset.months ?? cell.dataset.type}`;
  editor.setAttribute("aria-label", name);
  Object.assign(editor, { value: text ?? cell.textContent, hidden: false, isTyped: text !== undefined });
  placeEditor();
  editor.focus();
  if (text === undefined) editor.select();
}

function placeEditor() {
  const box = editing.getBoundingClientRect(), width = Math.max(box.width, 64);
  Object.assign(editor.style, {
    top: `${box.top}px`, left: `${box.right - width}px`, width: `${width}px`, height: `${box.height}px`,
  });
}

function closeEditor() {
  const cell = editing, hadFocus = document.activeElement === editor;
  editing = null;
  if (hadFocus) cell?.focus({ preventScroll: true });
  editor.hidden = true;
  editor.removeAttribute("aria-invalid");
  return cell;
}

// The next cell can be typed in at once. An entry that is refused comes back, to be mended.
async function commit(direction, onward) {
  const text = editor.value, isTyped = editor.isTyped || onward, cell = closeEditor();
  if (direction) move(cell, direction);
  if (!isTyped) return;
  cell.dataset.sent = text; // It stays in sight until the answer comes.
  const isTaken = await sendEdit(cell, cell.dataset.type, text, onward);
  delete cell.dataset.sent;
  if (isTaken || editing || !cell.isConnected) return;
  reveal(cell);
  openEditor(cell, text);
  editor.isTyped = false; // Leaving it as it is gives it up.
  editor.setAttribute("aria-invalid", "true");
  editor.select();
}

editor.addEventListener("input", () => editor.isTyped = true);
editor.addEventListener("blur", () => editing && document.hasFocus() && commit());
editor.addEventListener("keydown", event => {
  const { ArrowLeft, ArrowRight, ArrowUp, ArrowDown } = ARROWS;
  const Enter = editing.closest(".factors") ? ArrowRight : ArrowDown;
  const Tab = event.shiftKey ? ArrowLeft : ArrowRight;
  const direction = { Enter, Tab, ArrowUp, ArrowDown }[event.key];
  if (!direction && event.key !== "Escape") return;
  event.preventDefault();
  problem.hidden = true;
  if (direction) commit(direction, event.key === "Enter" && event.shiftKey);
  else closeEditor();
});

// A row or a column from a spreadsheet fills the cells from this one on.
document.addEventListener("paste", event => {
  const text = event.clipboardData.getData("text"), isOne = !/[\t\n]/.test(text.trim());
  const cell = editing ?? document.activeElement.closest(".sheet [data-type]");
  if (!cell || (editing && isOne)) return;
  event.preventDefault();
  closeEditor();
  sendEdit(cell, cell.dataset.type, text);
});

document.addEventListener("copy", event => {
  const table = document.activeElement.closest(".sheet table");
  if (!table || !getSelection().isCollapsed) return;
  const textOf = cell => (cell.dataset.value ?? cell.innerText).replace("\n", ": ").replace("−", "-");
  const rowOf = row => [...row.cells].map(cell => textOf(cell) + "\t".repeat(cell.colSpan)).join("");
  event.clipboardData.setData("text/plain", [...table.rows].map(rowOf).join("\n"));
  event.preventDefault();
  find("#status").textContent = "The table is copied, to paste into a spreadsheet.";
});

// ---- Saving

function giveReasons() {
  clearTimeout(giving);
  giving = null;
  const inputs = all("[data-reason]");
  const reasons = Object.fromEntries(inputs.map(each => [each.dataset.reason, each.value]));
  return send("/reasons", { reasons });
}

function reasonTyped(input) {
  if (input.id === "for-all") {
    for (const each of all("[data-reason]")) {
      if (!each.value || each.value === input.before) each.value = input.value;
    }
    input.before = input.value;
  }
  clearTimeout(giving);
  giving = setTimeout(giveReasons, 200);
}

async function save() {
  const { state } = find("header").dataset; // What the user has looked over, and no later one.
  const blank = all("[data-reason]").find(each => !each.value.trim());
  if (!await giveReasons()) return;
  blank?.focus();
  if (await send("/save", { state }, blank ?? find("#save")) || blank) return;
  const message = problem.textContent;
  await send("/view"); // It then shows what changed meanwhile.
  complain(message, find("#save"));
}

// ---- Events

page.addEventListener("click", event => {
  const target = event.target.closest("a, button, .sheet [tabindex]");
  if (!target || (target.matches("a") && (event.ctrlKey || event.metaKey || event.shiftKey))) return;
  event.preventDefault();
  if (target.matches("a")) go(target.href);
  else if (target.id === "save") save();
  else if (target.dataset.post) send(`/${target.dataset.post}`, {}, target);
  else if (target.dataset.edit) sendEdit(target, target.dataset.edit, target.value);
  else if (event.detail < 2 || target.dataset.type) activate(target, event.shiftKey); // Once for a double click.
});

page.addEventListener("change", async ({ target }) => {
  if (target.id === "line") return go(target.value);
  if (!target.dataset.edit) return;
  const text = target.value;
  if (await sendEdit(target, target.dataset.edit, text)) {
    if (target.matches("input") && target.value === text) target.value = target.defaultValue;
  } else if (target.matches("select")) {
    target.value = target.querySelector("[selected]").value;
  } else {
    target.setAttribute("aria-invalid", "true");
  }
});

page.addEventListener("input", ({ target }) => target.closest("#reasons") && reasonTyped(target));

page.addEventListener("focusin", ({ target }) => {
  if (target.matches("input[data-edit]")) target.select();
  if (!target.matches(".sheet [tabindex]")) return;
  all(".sheet [tabindex='0']").forEach(cell => cell.tabIndex = -1);
  target.tabIndex = 0;
  if (target.matches(":focus-visible")) consider(target);
});

page.addEventListener("mouseover", ({ target }) => {
  const cell = target.closest(".factors :is([tabindex], thead th)");
  if (cell) consider(cell);
});

function cellKey(event, cell) {
  const edges = { Home: [0, -1], End: [0, 1], PageUp: [-1, 0], PageDown: [1, 0] };
  const isPlain = !event.ctrlKey && !event.metaKey, { type } = cell.dataset;
  if (ARROWS[event.key]) move(cell, ARROWS[event.key], !isPlain);
  else if (edges[event.key]) move(cell, edges[event.key], true);
  else if (["Enter", " "].includes(event.key) || (type && event.key === "F2")) activate(cell, event.shiftKey);
  else if (type && ["Delete", "Backspace"].includes(event.key)) sendEdit(cell, type, "", event.shiftKey);
  else if (type && isPlain && /^[\d.-]$/.test(event.key)) openEditor(cell, event.key);
  else return false;
  return true;
}

function pageKey(event) {
  const key = event.key.toLowerCase(), { target } = event;
  const isTyping = target === editor ? editor.isTyped
    : target.matches("input") && (target.value !== target.defaultValue || target.closest("#reasons"));
  if (event.ctrlKey || event.metaKey) {
    if (key === "s") {
      target.blur();
      find("#save") ? save() : find("#to-save")?.click();
    } else if (["z", "y"].includes(key) && !isTyping) {
      closeEditor();
      send(key === "y" || event.shiftKey ? "/redo" : "/undo", {});
    } else return false;
  } else if (key === "escape") {
    all("details[open]").forEach(each => each.open = false);
    if (target.matches("input[data-edit]")) target.value = target.defaultValue;
    target.removeAttribute("aria-invalid");
  } else if (key === "enter" && target.closest("#reasons label")) {
    (all("[data-reason]").find(each => !each.value.trim()) ?? find("#save")).focus();
  } else if (!target.matches("input, select") && /^[a-z]$/.test(key) && find(`[data-key=${key}]`)) {
    find(`[data-key=${key}]`).click();
  } else return false;
  return true;
}

document.addEventListener("keydown", event => {
  if (event.defaultPrevented || event.altKey || !event.key) return;
  if (event.target !== editor) problem.hidden = true;
  const cell = event.target.closest(".sheet [tabindex]");
  if ((cell && cellKey(event, cell)) || pageKey(event)) event.preventDefault();
});

document.addEventListener("mousedown", ({ target }) => {
  if (target !== editor) problem.hidden = true;
  all("#attention[open], #keys[open]").forEach(each => each.open = each.contains(target));
});
document.addEventListener("scroll", () => editing && placeEditor(), true);
addEventListener("beforeunload", event => {
  if (giving) giveReasons();
  if (unsent) event.preventDefault(); // The browser then asks before it leaves.
});
addEventListener("popstate", () => go());
// The user may be back from editing runoff.toml, or from another tab.
addEventListener("focus", () => editing || waiting || send("/view"));

prepareCells();
arrive();
fillParts();
