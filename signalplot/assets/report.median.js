// The median beat, its leads superimposed, with a caliper for each limit.
(() => {
  if (!DATA.median) return showEmpty(byId("median"));
  const svg = byId("beat"), [first, last] = DATA.median.span, { P, QRS, T } = DATA.waveColours;
  const LEFT = 48, RIGHT = 16, TOP = 54, BELOW = 94;
  // Each caliper's words, colour, and the line that its tab is on: neighbours do not share one.
  const CALIPERS = {
    p_onset: ["P on", "P onset", P, 1],
    p_offset: ["P end", "P offset", P, 0],
    qrs_onset: ["QRS on", "QRS onset", QRS, 1],
    qrs_offset: ["QRS end", "QRS offset", QRS, 0],
    t_offset: ["T end", "T offset", T, 1],
  };
  const BRACKETS = [["P", "p_ms", P, 0], ["QRS", "qrs_ms", QRS, 0], ["PR", "pr_ms", P, 1], ["QT", "qt_ms", T, 1]];
  const leads = DATA.median.leads.map((lead) => ({ ...lead, samples: unpack(lead.samples), shown: true }));
  const [grid, traces, brackets, cursor] = ["g", "svg", "g", "line"].map((tag) => add(svg, tag));
  let gain = 1, width = 0, bottom = 0;
  const x = (time) => LEFT + ((time - first) / (last - first)) * (width - LEFT - RIGHT);
  const place = (element, attributes) => Object.entries(attributes).forEach((pair) => element.setAttribute(...pair));

  const calipers = Object.entries(CALIPERS).map(([name, [tab, label, colour, line]]) => {
    const tabindex = DATA.corrections ? 0 : -1, top = 8 + 21 * line;
    const group = add(svg, "g", { id: name, class: "caliper", role: "slider", tabindex, "aria-label": label });
    const grip = add(group, "rect", { class: "grip", x: -9, width: 18, y: top });
    const rule = add(group, "line", { y1: top, stroke: colour, "stroke-width": 1.4 });
    add(group, "rect", { class: "tab", x: -29, y: top, width: 58, height: 19, rx: 5, fill: colour });
    add(group, "text", { y: top + 13.5, "text-anchor": "middle" }, tab);
    onDrag(group, () => {
      const from = review.limits[name];
      return (dx) => review.move(name, from + (dx * (last - first)) / (width - LEFT - RIGHT));
    });
    // Chromium does not apply touch-action to the inner parts of an SVG, and would scroll instead.
    group.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
    const nudge = (sign) => (steps) => review.move(name, review.limits[name] + sign * steps * review.STEP);
    if (DATA.corrections) onKeys(group, { ArrowLeft: nudge(-1), ArrowRight: nudge(1), ArrowDown: nudge(-1), ArrowUp: nudge(1) });
    return { name, group, grip, rule, top };
  });

  function drawTraces() {
    const shown = leads.filter((lead) => lead.shown);
    let [low, high] = shown.reduce((so, lead) => extent(lead.samples, ...so), [0, 0]);
    const size = high - low || 1;
    [low, high] = [(low - 0.05 * size) / gain, (Math.max(high, low + size) + 0.05 * size) / gain];
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - TOP);
    const rules = (d, stroke) => add(grid, "path", { d: d.join(""), stroke, "shape-rendering": "crispEdges" });
    const [tick, level] = [roundStep((last - first) * Math.max(0.22, 110 / width)), roundStep((high - low) / 4)];
    grid.replaceChildren();
    for (const [parts, colour] of [[5, "#fdf0ee"], [1, "#f4cfcb"]]) {
      rules(multiples(tick / parts, first, last).map((time) => `M${x(time)} ${TOP}V${bottom}`), colour);
      rules(multiples(level / parts, low, high).map((value) => `M${LEFT} ${y(value)}H${x(last)}`), colour);
    }
    rules([`M${LEFT} ${y(0)}H${x(last)}`], "#dba39d");
    for (const time of multiples(tick, first, last)) {
      add(grid, "text", { x: x(time), y: bottom + 14, "text-anchor": "middle" }, short(1000 * time));
    }
    for (const value of DATA.calibrated ? multiples(level, low, high) : []) {
      add(grid, "text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, short(value));
    }
    add(grid, "text", { x: 14, y: bottom + 14 }, "ms");
    const unit = DATA.calibrated ? { x: 14, y: TOP - 10 } : { transform: `translate(36 ${(TOP + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" };
    add(grid, "text", unit, DATA.calibrated ? "mV" : "Amplitude not calibrated");

    // An inner SVG clips what the gain pushes out of the frame.
    place(traces, { y: TOP, width, height: bottom - TOP });
    traces.replaceChildren();
    for (const { samples, colour } of shown) {
      const d = Array.from(samples, (value, i) => {
        const at = x(first + ((last - first) * i) / (samples.length - 1)), join = Number.isFinite(samples[i - 1]) ? "L" : "M";
        return Number.isFinite(value) ? `${join}${at.toFixed(1)} ${(y(value) - TOP).toFixed(1)}` : "";
      });
      add(traces, "path", { d: d.join(""), stroke: colour, "stroke-width": shown.length > 3 ? 1.3 : 1.8 });
    }
  }

  function drawCalipers() {
    const { limits, measured } = review;
    brackets.replaceChildren();
    for (const { name, group, grip, rule, top } of calipers) {
      if (review.moved(name) && Number.isFinite(measured[name])) {
        add(brackets, "path", { d: `M${x(measured[name])} ${TOP}V${bottom}`, stroke: MUTED, "stroke-dasharray": "3 4" });
      }
      group.toggleAttribute("hidden", !review.known(name));
      if (!review.known(name)) continue;
      const [low, high, now] = [...review.range(name), limits[name]].map((time) => (1000 * time).toFixed(1));
      place(group, { transform: `translate(${x(limits[name])})`, "aria-valuemin": low, "aria-valuemax": high, "aria-valuenow": now, "aria-valuetext": `${now} ms` });
      place(grip, { height: bottom - top });
      place(rule, { y2: bottom });
    }
    for (const [label, key, colour, line] of BRACKETS) {
      const ends = review.INTERVALS[key], [from, to] = ends.map((name) => x(limits[name])), y = bottom + 44 + 31 * line;
      if (!Number.isFinite(from + to)) continue;
      add(brackets, "path", { d: `M${from} ${y - 5}v10m0 -5H${to}m0 -5v10`, stroke: colour, "stroke-width": 1.8 });
      const reading = width < 560 ? review.reading(key).split(" ")[0] : review.reading(key);
      const words = add(brackets, "text", { class: "reading", x: (from + to) / 2, y: y - 8, "text-anchor": "middle" }, `${label} ${reading}`);
      if (ends.some(review.moved)) words.style.fill = EDITED;
    }
  }

  function draw() {
    [width, bottom] = [svg.parentNode.clientWidth, svg.parentNode.clientHeight - BELOW];
    const all = leads.every((lead) => lead.shown);
    everyLead.setAttribute("aria-pressed", all);
    leads.forEach((lead, i) => chips[i].setAttribute("aria-pressed", lead.shown));
    byId("median-gain").value = `× ${gain}`;
    byId("median-down").disabled = gain === 1;
    drawTraces();
    drawCalipers();
  }

  function choose(chosen) {
    const all = leads.every((lead) => lead.shown);
    for (const lead of leads) lead.shown = !chosen || (all ? lead === chosen : lead.shown !== (lead === chosen));
    if (leads.some((lead) => lead.shown)) draw();
    else choose(null);
  }

  const everyLead = Object.assign(add(byId("chips"), "button", {}, "All"), { onclick: () => choose(null) });
  const chips = leads.map((lead) => {
    const chip = Object.assign(add(byId("chips"), "button", {}, lead.label), { onclick: () => choose(lead) });
    chip.style.setProperty("--colour", lead.colour);
    return chip;
  });
  byId("median-up").onclick = () => draw((gain = Math.min(2 * gain, 32)));
  byId("median-down").onclick = () => draw((gain = Math.max(gain / 2, 1)));
  svg.classList.toggle("locked", !DATA.corrections);
  listen("limits", drawCalipers);
  listen("moment", (time) => place(cursor, time === null ? { stroke: "none" } : { x1: x(time), x2: x(time), y1: TOP, y2: bottom, stroke: INK }));
  keepDrawn(svg.parentNode, draw);
})();
