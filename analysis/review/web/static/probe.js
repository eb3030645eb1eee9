// One probe on one screen, and the keys that decide on it.
"use strict";

const askReason = (reasons, done) => picker.open(
  "Why exclude it?",
  { choices: [...reasons.map((value) => ({ value, label: value })), { value: "", label: "another reason…" }] },
  (reason) => (reason ? done(reason) : picker.open("Why exclude it?", { words: true }, (words) => words && done(words))),
);

views.probe = (() => {
  let ids = [];
  let at = 0;
  let probe = null;
  let gain = 1;
  let page = 0;

  async function load(id) {
    probe = await api(`items/${id}?page=${page}`);
    page = probe.signal.page ?? page;
    if (ids.includes(id)) at = ids.indexOf(id);
    else ids.splice(at, 0, id);
    if (view !== "probe") show("probe");
    draw();
  }

  function open(order, index) {
    ids = order;
    return load(ids[index]);
  }

  function draw() {
    const line = (className, text) => (text ? el("p", { className }, text) : null);
    const took = probe.response_time_s === null ? "" : `Answered after ${probe.response_time_s.toFixed(2)} s.`;
    const { length } = probe.choices;
    const scale = probe.is_text || !length ? "" : ` Options: ${length > 9 ? `${probe.choices[0].label} … ${probe.choices.at(-1).label}` : probe.choices.map((choice) => choice.label).join(" · ")}`;
    for (const id of ["asked", "trials-box"]) $(id).scrollTop = 0;
    $("asked").replaceChildren(...[
      el("h2", {}, `${probe.who} · ${probe.run} · ${clock(probe.onset_s)} `,
        el("span", { className: "quiet" }, `${at + 1} of ${ids.length}${probe.simulated ? " · simulated" : ""}`)),
      line("question", probe.question_text || probe.question),
      line("answer", probe.answer_label || (probe.kind === "probe" ? "No answer" : "Reported a lapse")),
      line("quiet", took + scale),
      ...probe.doubts.map((doubt) => line("doubt", doubt)),
      line(`decision ${probe.decision ? "made" : ""}`, `Your decision: ${probe.decision || "none yet"}`),
      line("decision", probe.note && `Your note: ${probe.note}`),
      line("decision", probe.bad_channels.length && `Bad channels in this run: ${probe.bad_channels.join(", ")}`),
    ].filter(Boolean));
    const slowest = Math.max(1, ...probe.trials.map((trial) => trial.response_time_s ?? 0));
    $("trials").replaceChildren(
      probe.trials.length ? tableHead("Before", "Shown", "Response", "", "") : tableRow(["There are none."]),
      ...probe.trials.map((trial) => tableRow([
        `${(probe.onset_s - trial.onset_s).toFixed(1)} s`,
        trial.shown,
        trial.response_time_s === null ? "none" : `${Math.round(trial.response_time_s * 1000)} ms`,
        trial.response_time_s === null ? "" : el("progress", { max: slowest, value: trial.response_time_s }),
        trial.correct === false ? "error" : "",
      ], { className: trial.correct === false ? "wrong" : "" })),
    );
    drawSignal(probe, gain);
    drawTimeline(probe);
  }

  async function move(by) {
    if (ids[at + by]) return load(ids[at + by]);
    say(by > 0 ? "This is the last of the list." : "This is the first of the list.");
  }

  async function decide(action, value = "", advance = true) {
    const { saved } = await save("decisions", { item: probe.id, action, value });
    const last = advance && at === ids.length - 1;
    await load(advance && !last ? ids[at + 1] : probe.id);
    say(`Saved: ${saved}${last ? ". That was the last of the list." : ""}`);
  }

  // An Enter too many at the end of the list, or on the way back, must not replace a correction.
  function confirm() {
    if (!probe.status) return decide("confirm");
    say("Already decided, and kept. Press R to decide anew.");
    return ids[at + 1] && move(1);
  }

  function choose() {
    if (probe.kind !== "probe") return say("A self-caught report has no answer. Confirm or exclude it.");
    const [title, action] = probe.is_text ? ["Which category?", "code"] : ["What should the answer be?", "correct"];
    picker.open(title, { choices: probe.choices, words: !probe.choices.length }, (value) => value && decide(action, value));
  }

  function markChannel() {
    const isBad = (name) => probe.bad_channels.includes(name);
    const choices = (probe.signal.channels ?? []).map((value) => ({ value, label: isBad(value) ? `${value} (bad: choose it to take that back)` : value }));
    if (!choices.length) return say("There is no signal to mark.");
    picker.open("Which channel is bad in this run?", { choices, search: true }, (name) => decide(isBad(name) ? "good_channel" : "bad_channel", name, false));
  }

  async function undo() {
    const { item, where } = await save("undo", {});
    if (item) await load(item);
    say(item ? `Saved: your last step, on ${where}, is undone.` : "There is nothing to undo.");
  }

  function zoom(key) {
    gain = Math.max(1 / 64, Math.min(64, key === "-" ? gain / 2 : gain * 2));
    drawSignal(probe, gain);
  }

  function turn(key) {
    page = clamp(page + (key === "ArrowDown" ? 1 : -1), probe.signal.pages ?? 1);
    return load(probe.id);
  }

  function scroll(key) {
    for (const id of ["asked", "trials-box"]) $(id).scrollBy(0, key === "PageDown" ? 100 : -100);
  }

  window.addEventListener("resize", () => view === "probe" && draw());
  return {
    open,
    keys: [
      [["Enter"], "Enter", "Confirm", confirm],
      [["c"], "C", "Correct or code", choose],
      [["x"], "X", "Exclude", () => askReason(probe.reasons, (reason) => decide("exclude", reason))],
      [["n"], "N", "Note", () => picker.open("Your note", { words: true, text: probe.note }, (note) => decide("note", note, false))],
      [["b"], "B", "Bad channel", markChannel],
      [["u"], "U", "Undo", undo],
      [["r"], "R", "Reset", () => decide("clear", "", false)],
      [["ArrowLeft"], "←", "Previous", () => move(-1)],
      [["ArrowRight"], "→", "Next", () => move(1)],
      [["+", "=", "-"], "+ −", "Zoom", zoom],
      [["ArrowDown", "ArrowUp"], "↓ ↑", "More channels", turn],
      [["PageDown", "PageUp"], "PgDn PgUp", "Scroll", scroll],
    ],
  };
})();
