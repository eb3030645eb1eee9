// The signal of a probe's window, and the timeline of its run.
"use strict";

const INK = { line: "#24405f", quiet: "#5a6775", grid: "#dfe4ea", bad: "#b3161c", gap: "#f9d5d8", doubt: "#d9730d", window: "#e6f0fc" };

function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  const box = (colour, ...place) => { pen.fillStyle = colour; pen.fillRect(...place); };
  const write = (colour, text, x, y, align = "center") => {
    Object.assign(pen, { fillStyle: colour, textAlign: align });
    pen.fillText(text, x, y);
  };
  return { pen, width, height, box, write };
}

const tickStep = (span, steps) => steps.find((step) => span / step <= 16) ?? span / 10;

function drawSignal(probe, gain) {
  const { pen, width, height, box, write } = blank($("signal"));
  const { signal } = probe;
  if (signal.problem) {
    $("signal-note").textContent = `cannot be shown. ${signal.problem}`;
    return;
  }
  const [left, bottom, span] = [62, height - 16, signal.end_s - signal.start_s];
  const x = (s) => left + Math.max(0, Math.min(1, (s - signal.start_s) / span)) * (width - left - 14);
  box(INK.window, x(probe.window_s[0]), 0, x(probe.window_s[1]) - x(probe.window_s[0]), bottom);
  for (const [start, end] of probe.timeline.gaps) {
    if (end >= signal.start_s && start <= signal.end_s) box(INK.gap, x(start), 0, Math.max(2, x(end) - x(start)), bottom);
  }
  const step = tickStep(span, [1, 2, 5, 10, 30, 60]);
  for (let s = Math.ceil((signal.start_s - probe.onset_s) / step) * step; probe.onset_s + s <= signal.end_s; s += step) {
    box(s ? INK.grid : INK.line, x(probe.onset_s + s), 0, 1, bottom);
    write(INK.quiet, s ? `${s} s` : probe.kind === "probe" ? "probe" : "report", x(probe.onset_s + s), height - 7);
  }
  for (const trial of probe.trials) {
    if (trial.onset_s >= signal.start_s) box(trial.correct === false ? INK.bad : INK.quiet, x(trial.onset_s) - 1, bottom - 7, 3, 7);
  }
  const row = (bottom - 8) / signal.traces.length;
  signal.traces.forEach(({ name, values }, i) => {
    const bad = probe.bad_channels.includes(name);
    const colour = bad ? INK.bad : signal.recorded_bad.includes(name) ? "#9aa4af" : INK.line;
    const middle = (i + 0.5) * row;
    write(colour, bad ? `✕ ${name}` : name, left - 5, middle, "right");
    Object.assign(pen, { strokeStyle: colour, lineWidth: 0.7, lineJoin: "bevel" });
    pen.beginPath();
    values.forEach((value, j) => {
      // Values come in thousandths of a row. A wild channel is clipped, so that it hides no others.
      const y = middle - Math.max(-2, Math.min(2, value * gain / 1000)) * row;
      pen.lineTo(left + j / (values.length - 1) * (width - left - 14), y);
    });
    pen.stroke();
  });
  const scales = Object.entries(signal.row_height).map(([unit, size]) => `${+(size / gain).toPrecision(3)} ${unit}`);
  const pages = signal.pages > 1 ? ` · channels page ${signal.page + 1} of ${signal.pages}` : "";
  $("signal-note").textContent = `${scales.join(", ")} a row · unfiltered, drift removed · blue: the probe's window · ticks: trials${pages}`;
}

function drawTimeline(probe) {
  const { pen, width, height, box, write } = blank($("timeline"));
  const { end_s, gaps, errors, items } = probe.timeline;
  const x = (s) => 24 + s / end_s * (width - 44);
  const bottom = height - 14;
  box("#b9d5f7", x(probe.window_s[0]), 0, Math.max(3, x(probe.onset_s) - x(probe.window_s[0])), bottom);
  for (const [start, end] of gaps) box(INK.gap, x(start), 0, Math.max(2, x(end) - x(start)), bottom);
  box(INK.grid, x(0), bottom, x(end_s) - x(0), 1);
  for (const s of errors) box(INK.bad, x(s), bottom - 5, 1, 5);
  const step = tickStep(end_s, [10, 30, 60, 120, 300, 600, 1800]);
  for (let s = 0; s <= end_s; s += step) write(INK.quiet, clock(s), x(s), height - 6);
  const numbers = items.map((item) => item.number).filter((number) => number !== null);
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)];
  const y = (number) => (number === null || high === low ? bottom / 2 : 7 + (high - number) / (high - low) * (bottom - 20));
  if (high > low) for (const number of [low, high]) write(INK.quiet, number, 0, y(number), "left");
  for (const item of items) {
    pen.fillStyle = pen.strokeStyle = item.doubtful ? INK.doubt : INK.line;
    pen.lineWidth = 1.5;
    pen.beginPath();
    pen.arc(x(item.onset_s), y(item.number), item.id === probe.id ? 6 : 3, 0, 2 * Math.PI);
    pen.stroke();
    if (item.decided) pen.fill();
  }
}
