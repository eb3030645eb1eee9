// The queue: progress per participant, filters, and the doubtful probes first.
"use strict";

views.queue = (() => {
  const PAGE = 100;
  const SHOW = {
    "to do": (row) => !row.status,
    all: () => true,
    doubtful: (row) => row.doubts.length,
    "free text": (row) => row.is_text,
    "self-caught": (row) => row.kind === "self_caught",
    done: (row) => row.status,
    corrected: (row) => row.status === "corrected",
    excluded: (row) => row.status === "excluded",
    "with a note": (row) => row.note,
  };
  let rows = [];
  let listed = [];
  let at = 0;

  function offer(id, values) {
    const before = $(id).value;
    $(id).replaceChildren(...values.map((value) => el("option", { value }, value)));
    if (values.includes(before)) $(id).value = before;
  }

  async function open() {
    const queue = await api("queue");
    rows = queue.rows;
    $("scan").textContent = queue.scan;
    offer("filter-who", ["all", ...new Set(rows.map((row) => row.who))]);
    offer("filter-question", ["all", ...new Set(rows.map((row) => row.question))]);
    offer("filter-show", Object.keys(SHOW));
    offer("filter-order", ["doubtful first", "as recorded"]);
    show("queue");
    filter();
  }

  function filter() {
    const [who, question, shows] = ["who", "question", "show"].map((name) => $(`filter-${name}`).value);
    listed = rows.filter((row) => ["all", row.who].includes(who) && ["all", row.question].includes(question) && SHOW[shows](row));
    if ($("filter-order").selectedIndex === 0) listed.sort((a, b) => !a.doubts.length - !b.doubts.length);
    at = 0;
    drawPeople(who);
    drawRows();
  }

  function drawPeople(chosen) {
    const people = new Map(rows.map((row) => [row.who, []]));
    for (const row of rows) people.get(row.who).push(row);
    const done = (some) => some.filter((row) => row.status).length;
    $("progress").textContent = `${done(rows)} of ${rows.length}`;
    $("people").replaceChildren(tableHead("", "", "Done", "Doubts"), ...[...people].map(([who, own]) => tableRow(
      [who, el("progress", { max: own.length, value: done(own) }), `${done(own)}/${own.length}`,
        el("span", { className: "doubt" }, own.filter((row) => row.doubts.length && !row.status).length || "")],
      { className: who === chosen ? "chosen" : "", onclick: onClick(() => { $("filter-who").value = who === chosen ? "all" : who; filter(); }) },
    )));
    $("people").querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
  }

  function drawRows() {
    const first = at - at % PAGE;
    const page = listed.slice(first, first + PAGE);
    $("count").textContent = listed.length ? `${first + 1}–${first + page.length} of ${listed.length}` : "Nothing to show.";
    $("rows").replaceChildren(
      tableHead("Participant", "Run", "Time", "Question", "Answer", "Doubts", "Your decision"),
      ...page.map((row, i) => tableRow(
        [row.who, row.run, clock(row.onset_s), row.question, row.answer, el("span", { className: "doubt" }, row.doubts.join("; ")), row.decision],
        { className: first + i === at ? "chosen" : "", onclick: onClick(() => start(first + i)) },
      )),
    );
    $("rows").querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
  }

  // The order is fixed from here on: neither a decision nor a new doubt moves a probe under the rater's hands.
  const start = (index) => listed.length && views.probe.open(listed.map((row) => row.id), index);
  const move = (by) => { at = clamp(at + by, listed.length); drawRows(); };
  const cycle = (name) => () => {
    const select = $(`filter-${name}`);
    select.selectedIndex = (select.selectedIndex + 1) % select.length;
    filter();
  };
  const choosePerson = () => picker.open(
    "Which participant?",
    { choices: [...$("filter-who").options].map(({ value }) => ({ value, label: value })), search: true },
    (who) => { $("filter-who").value = who; filter(); },
  );

  for (const select of $("queue").querySelectorAll("select")) {
    select.addEventListener("change", () => { select.blur(); inTurn(filter); });
  }
  return {
    open,
    keys: [
      [["Enter"], "Enter", "Open", () => start(at)],
      [["ArrowDown", "ArrowUp"], "↓ ↑", "Move", (key) => move(key === "ArrowDown" ? 1 : -1)],
      [["PageDown", "PageUp"], "PgDn PgUp", "Page", (key) => move(key === "PageDown" ? PAGE : -PAGE)],
      [["p"], "P", "Participant", choosePerson],
      [["f"], "F", "Show", cycle("show")],
      [["w"], "W", "Which question", cycle("question")],
      [["o"], "O", "Order", cycle("order")],
    ],
  };
})();
