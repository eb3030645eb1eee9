// Download the sheet, and read it back with a preview.
"use strict";

views.sheet = (() => {
  let preview = null;

  async function download(kind) {
    say("Writing the sheet…");
    const href = URL.createObjectURL(await (await send(`sheet/${kind}`)).blob());
    el("a", { href, download: `review.${kind}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    say("The sheet is in your downloads.");
  }

  function clear(text) {
    preview = null;
    $("preview").replaceChildren(el("p", { className: "quiet" }, text));
  }

  async function upload(file) {
    const form = new FormData();
    form.append("sheet", file);
    clear("No sheet has been read.");
    const { changes, problems, warnings, preview: name } = await api("sheet/preview", form);
    const lines = (messages, className) => messages.map(({ row, message }) => el("p", { className }, `Row ${row}: ${message}`));
    let title = changes.length ? `Changes: ${changes.length}. Press Y to apply them.` : "The sheet changes nothing.";
    if (problems.length) title = "Nothing can be applied. Mend these rows, and read the sheet again.";
    else if (changes.length) preview = name;
    $("preview").replaceChildren(
      el("h2", {}, title),
      ...lines(problems, "wrong"),
      ...lines(warnings, "doubt"),
      changes.length ? el("table", {}, tableHead("Row", "Probe", "Before", "After"), ...changes.map((cells) => tableRow(cells))) : "",
    );
  }

  async function apply() {
    if (!preview) return say("There is nothing to apply.");
    const { count } = await save("sheet/apply", { preview });
    clear(`Changes applied: ${count}. U on any probe takes them all back.`);
    say("Saved: the sheet's changes");
  }

  $("upload").addEventListener("change", ({ target }) => {
    const [file] = target.files;
    // Emptied, so that the same file can be read again once it is mended.
    target.value = "";
    target.blur();
    if (file) inTurn(() => upload(file));
  });
  return {
    open: () => { clear("No sheet has been read."); show("sheet"); },
    keys: [
      [["e"], "E", "Download for Excel", () => download("xlsx")],
      [["c"], "C", "Download as CSV", () => download("csv")],
      [["r"], "R", "Read a sheet back", () => $("upload").click()],
      [["y"], "Y", "Apply the changes", apply],
      [["ArrowDown", "ArrowUp"], "↓ ↑", "Scroll", (key) => $("preview").scrollBy(0, key === "ArrowDown" ? 120 : -120)],
    ],
  };
})();
