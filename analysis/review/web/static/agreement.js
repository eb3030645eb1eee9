// The one view that shows other raters' decisions: how well they agree, and settling where they do not.
"use strict";

views.agreement = (() => {
  const PAGE = 100;
  let disputes = [];
  let at = 0;
  const figure = (value) => (value === null ? "undefined" : value.toFixed(2));

  async function load(keep) {
    const found = await api("agreement");
    disputes = found.disputes;
    at = Math.max(0, disputes.findIndex(keep));
    $("figures").replaceChildren(
      ...found.figures.flatMap((each) => [
        el("h2", {}, `${each.question}: Krippendorff's alpha ${figure(each.alpha)}`),
        el("p", { className: "quiet" }, `Decided by two raters or more: ${each.n}. Disagreements: ${each.disagreements}.`),
        el("table", {}, tableHead("Raters", "Probes", "Same", "Cohen's kappa"), ...each.pairs.map((pair) => tableRow(
          [`${pair.first}, ${pair.second}`, pair.n, `${Math.round(100 * pair.observed)}%`, figure(pair.kappa)],
        ))),
      ]),
      el("p", { className: "quiet" }, found.figures.length
        ? "1 is full agreement and 0 is chance. The figures are from before settling, and undefined when only one label was used."
        : "No probe has been decided by two raters yet."),
    );
    show("agreement");
    draw();
  }

  function outcome({ settled_by: by, value, stale }) {
    if (by) return `${value || "as it is"} (by ${by})`;
    return el("span", { className: "doubt" }, stale ? "unsettled again: a rater has changed it" : "unsettled");
  }

  function draw() {
    const first = at - at % PAGE;
    const open = disputes.filter((each) => !each.settled_by).length;
    $("disputes-title").textContent = `Disagreements: ${disputes.length}. Unsettled, and left out of analysis: ${open}.`;
    $("disputes").replaceChildren(
      tableHead("Probe", "Answer", "Raters", "Settled as"),
      ...disputes.slice(first, first + PAGE).map((each, i) => tableRow([
        `${each.who} · ${each.run} · ${clock(each.onset_s)} · ${each.question}`,
        each.answer,
        el("div", {}, ...each.decisions.map(([who, decision, note]) => el("div", {}, el("strong", {}, who), ` ${decision}${note && ` (${note})`}`))),
        outcome(each),
      ], { className: first + i === at ? "chosen" : "", onclick: onClick(() => { at = first + i; draw(); }) })),
    );
    $("disputes").querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
  }

  async function settle(value) {
    const { id } = disputes[at];
    const { saved } = await save("decisions", { item: id, action: "settle", value });
    await load((each) => each.id === id);
    say(`Saved: ${saved}`);
  }

  async function undo() {
    const { item, where } = await save("undo", {});
    await load((each) => each.id === item);
    say(item ? `Saved: your last step, on ${where}, is undone.` : "There is nothing to undo.");
  }

  const ifAny = (action) => () => disputes.length && action();
  const move = (by) => { at = clamp(at + by, disputes.length); draw(); };
  return {
    open: () => load((each) => !each.settled_by),
    keys: [
      [["Enter", "c"], "Enter", "Settle", ifAny(() => picker.open("Settle it as", { choices: disputes[at].choices }, settle))],
      [["x"], "X", "Settle as excluded", ifAny(() => settle("excluded"))],
      [["v"], "V", "View the probe", ifAny(() => views.probe.open(disputes.map((each) => each.id), at))],
      [["u"], "U", "Undo", undo],
      [["ArrowDown", "ArrowUp"], "↓ ↑", "Move", (key) => move(key === "ArrowDown" ? 1 : -1)],
      [["PageDown", "PageUp"], "PgDn PgUp", "Page", (key) => move(key === "PageDown" ? PAGE : -PAGE)],
    ],
  };
})();
