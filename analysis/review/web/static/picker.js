// The small box that asks for a choice or some words.
"use strict";

const picker = (() => {
  let asked = null;
  let shown = [];
  let at = 0;

  // `choices` are {value, label}. With `words`, what is typed is the result. `done` gets the value.
  function open(title, { choices = [], words = false, text = "", search = false }, done) {
    // Answers such as 1 to 7 are their own keys. Other numbers are typed, so that 2 never picks "10".
    const own = choices.every(({ value }) => /^\d?$/.test(value));
    const numbers = choices.some(({ value }) => /^-?[\d.]+$/.test(value));
    const keyed = !words && !search && (own || (choices.length <= 9 && !numbers));
    choices = choices.map((choice, i) => ({ ...choice, key: own ? choice.value || "k" : String(i + 1) }));
    asked = { choices, words, keyed, done };
    $("picker-title").textContent = title;
    $("picker-help").textContent = words ? "Enter saves. Esc cancels."
      : `${keyed ? "Press its number, or use" : "Type its first letters, or use"} ↑ ↓, then Enter. Esc cancels.`;
    $("typed").value = text;
    $("typed").hidden = keyed;
    $("picker").hidden = false;
    if (!keyed) $("typed").focus();
    filter();
  }

  function filter() {
    const typed = $("typed").value.trim().toLowerCase();
    const exact = (choice) => String(choice.value).toLowerCase() === typed;
    shown = asked.choices.filter((choice) => exact(choice) || choice.label.toLowerCase().includes(typed));
    shown.sort((a, b) => exact(b) - exact(a));
    // Nothing is chosen at first, so that a stray Enter decides nothing.
    at = typed ? 0 : -1;
    draw();
  }

  function draw() {
    $("choices").replaceChildren(...shown.map((choice, i) => el(
      "div",
      { className: i === at ? "chosen" : "", onclick: () => busy || inTurn(() => finish(choice.value)) },
      asked.keyed ? el("kbd", {}, choice.key) : null,
      ` ${asked.keyed && choice.key === choice.value ? choice.label.slice(3) : choice.label}`,
    )));
    $("choices").children[at]?.scrollIntoView({ block: "nearest" });
  }

  function close() {
    asked = null;
    $("typed").blur();
    $("picker").hidden = true;
  }

  async function finish(value) {
    const before = asked;
    close();
    try {
      await before.done(value);
    } catch (error) {
      // Words that could not be saved are not thrown away.
      if (before.words && error.unsaved) open($("picker-title").textContent, { words: true, text: value }, before.done);
      throw error;
    }
  }

  function press(key) {
    if (key === "Escape") return close();
    if (key === "Enter") {
      if (asked.words) return finish($("typed").value.trim());
      if (!shown[at]) throw new Error("Nothing is chosen.");
      return finish(shown[at].value);
    }
    if (key === "ArrowDown" || key === "ArrowUp") {
      at = clamp(at + (key === "ArrowDown" ? 1 : -1), shown.length);
      return draw();
    }
    if (asked.keyed) {
      const choice = shown.find((each) => each.key === key.toLowerCase());
      // Otherwise the keys after a slip would decide this probe, and not the ones they were meant for.
      if (!choice && key.length === 1) throw new Error(`“${key}” is not one of the choices.`);
      return choice && finish(choice.value);
    }
    // These keys were typed before the box had opened.
    if (key === "Backspace") $("typed").value = $("typed").value.slice(0, -1);
    else if (key.length === 1) $("typed").value += key;
    filter();
  }

  $("typed").addEventListener("input", filter);
  return { open, press, isOpen: () => asked !== null };
})();
