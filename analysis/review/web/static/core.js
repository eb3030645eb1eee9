// Talking to the server, building elements, and handling keys strictly one after another.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token");
const $ = (id) => document.getElementById(id);
// Each view has `keys`, a list of [keys, legend key, legend text, action].
const views = {};
let view = "queue";

// Strings become text nodes, never markup: participants' words pass through here.
function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null));
  return node;
}

const tableRow = (cells, properties = {}) => el("tr", properties, ...cells.map((cell) => el("td", {}, cell)));
const tableHead = (...names) => el("tr", {}, ...names.map((name) => el("th", {}, name)));
const clock = (s) => `${Math.floor(s / 60)}:${String(Math.floor(s % 60)).padStart(2, "0")}`;
const clamp = (index, length) => Math.max(0, Math.min(index, length - 1));
const say = (text) => { $("said").textContent = text; };

async function send(path, body) {
  const options = { headers: { "X-Offtask-Token": TOKEN }, signal: AbortSignal.timeout(120000) };
  if (body instanceof FormData) Object.assign(options, { method: "POST", body });
  else if (body) {
    Object.assign(options, { method: "POST", body: JSON.stringify(body) });
    options.headers["Content-Type"] = "application/json";
  }
  const response = await fetch(`/api/${path}`, options).catch(() => {
    throw new Error("offtask does not answer. Start “offtask review” again, and open the new address.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const api = async (path, body) => (await send(path, body)).json();

// The server answers a save only once it is on disk.
const save = (path, body) => api(path, body).catch((error) => {
  throw Object.assign(error, { unsaved: true });
});

function show(name) {
  view = name;
  for (const other in views) {
    $(other).hidden = other !== name;
    $(`tab-${other}`)?.classList.toggle("here", other === name);
  }
  $("legend").replaceChildren(...views[name].keys.filter(([, cap]) => cap).map(([keys, cap, text]) => {
    const button = el("button", {}, el("kbd", {}, cap), ` ${text}`);
    button.dataset.key = keys[0];
    return button;
  }));
}

// A key waits until the one before it is saved and the next probe is drawn, and is interpreted only then.
// So a fast run of keys does exactly what the same keys do slowly.
const waiting = [];
let busy = false;

async function inTurn(job) {
  waiting.push(job);
  if (busy) return;
  busy = true;
  document.body.ariaBusy = "true";
  while (waiting.length) {
    try {
      await waiting.shift()();
    } catch (error) {
      // What was typed ahead was meant for probes that will not come up now.
      waiting.length = 0;
      say("");
      $("alarm-title").textContent = error.unsaved ? "NOT SAVED" : "That did not work";
      $("alarm-text").textContent = `${error.message} Earlier decisions are safe. Keys pressed since are ignored.`;
      $("alarm").hidden = false;
    }
  }
  busy = false;
  document.body.ariaBusy = "false";
}

async function press(key) {
  if (!$("alarm").hidden) {
    $("alarm").hidden = key === "Escape";
    return;
  }
  if (picker.isOpen()) return picker.press(key);
  say("");
  const name = key.length === 1 ? key.toLowerCase() : key;
  const binding = views[view].keys.find(([keys]) => keys.includes(name));
  if (binding) return binding[3](name);
  const target = { q: "queue", a: "agreement", s: "sheet" }[name];
  if (target) return views[target].open();
}

// A click means what was under the pointer, so it is dropped while the screen is about to change.
const onClick = (job) => () => {
  if (!busy && !picker.isOpen()) inTurn(job);
};

const NAMED_KEYS = /^(Enter|Escape|Backspace|Arrow\w+|Page\w+)$/;

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const shortcut = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  if (shortcut || event.isComposing || !(key.length === 1 || NAMED_KEYS.test(key))) return;
  const typing = target === $("typed") && picker.isOpen() && !busy && $("alarm").hidden;
  if (typing && !/^(Enter|Escape|ArrowUp|ArrowDown)$/.test(key)) return;
  if (target.matches("select") && key !== "Escape") return;
  if (target.matches("button, #upload") && (key === "Enter" || key === " ")) return;
  event.preventDefault();
  if (target.matches("select")) target.blur();
  // A key that is held down must not decide on probes that nobody has seen.
  if (event.repeat && (busy || !/^(Arrow|Page)/.test(key))) return;
  inTurn(() => press(key));
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("button[data-key]");
  button?.blur();
  if (button && (!picker.isOpen() || !$("alarm").hidden)) inTurn(() => press(button.dataset.key));
});

window.addEventListener("beforeunload", (event) => {
  if (busy && waiting.length) event.preventDefault();
});
