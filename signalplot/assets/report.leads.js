// The leads on ECG paper. Lengths are in the grid's millimetres, and times count from the first sample shown.
(() => {
  const { strip } = DATA, canvas = byId("paper"), pan = byId("pan"), chooser = byId("layout");
  const PULSE_ROOM = 10, BEAT_LANE = 24, AXIS_LANE = 20; // mm, px, px
  const leads = strip.leads.map((lead) => ({
    ...lead,
    samples: unpack(lead.samples),
    activations: unpack(lead.activations),
    waves: Object.entries(lead.waves).map(([wave, ends]) => [DATA.waveColours[wave], unpack(ends)]),
  }));
  const beats = { time: unpack(strip.beats.time), rr: unpack(strip.beats.rr), kind: strip.beats.class };
  const duration = leads[0].samples.length / strip.fs;
  const share = (lead, from = 0, to = 1) => {
    const part = lead.samples.subarray(from * lead.samples.length, to * lead.samples.length);
    return part.filter(Number.isFinite).length / part.length;
  };

  // A layout is a list of rows, each with the leads of its columns.
  const layouts = new Map();
  if (strip.twelve) {
    const twelve = strip.twelve.map((place) => leads[place]);
    const rhythm = [twelve[1], ...twelve].filter((lead) => share(lead) > 0.6).slice(0, 1);
    const rows = (count) => Array.from({ length: count }, (_, row) => twelve.filter((_, i) => i % count === row));
    layouts.set("3 × 4", [...rows(3), ...rhythm.map((lead) => [lead])]).set("6 × 2", rows(6));
  }
  layouts.set("All leads", leads.map((lead) => [lead]));
  const choices = [...layouts, ...(leads.length > 1 ? leads.map((lead) => [lead.label, [[lead]]]) : [])];
  choices.forEach(([name], place) => add(chooser, "option", { value: place }, name));
  chooser.hidden = choices.length < 2;

  // On a narrow screen the paper is cut short rather than shrunk beyond reading.
  const pxPerMm = () => Math.max(canvas.clientWidth / 260, 3);
  const paperMm = () => canvas.clientWidth / pxPerMm() - PULSE_ROOM;
  const view = {};
  const span = () => paperMm() / view.speed;

  function home() {
    // From a printed page each lead has only its own column's seconds, so the layout must be the page's.
    const filled = (rows) => rows.every((row) => row.every((lead, i) => share(lead, i / row.length, (i + 1) / row.length) > 0.5 * Math.min(1, share(lead) * row.length) - 1e-9));
    const seconds = duration / DATA.timeScale, stacked = layouts.size - 1;
    const columns = !strip.electrograms && canvas.clientWidth > 700 && (seconds >= 8 || seconds <= 1.25);
    const layout = columns ? choices.findIndex(([, rows], place) => place === stacked || filled(rows)) : stacked;
    const [, size] = extent(leads.filter((lead) => !lead.perCm).map((lead) => lead.above + lead.below), 0, 0);
    let speed = (strip.electrograms ? 100 : 25) * 2 ** Math.round(-Math.log2(DATA.timeScale));
    const room = paperMm() / (seconds <= 1.25 ? choices[layout][1][0].length : 1);
    while (2 * speed * duration <= room + 1e-6 && speed < 200 / DATA.timeScale) speed *= 2;
    const gain = size > 8 || (size && size < 0.2) ? roundStep(35 / size) : 10;
    Object.assign(view, { start: 0, speed, gain, firstGain: gain, layout });
    chooser.value = layout;
  }

  /** Millimetres for one of the lead's units. An electrogram has its own scale, which follows the gain. */
  const gainOf = (lead) => (lead.perCm ? (10 / lead.perCm) * (view.gain / view.firstGain) : view.gain);

  /** Each row's zero line, on the grid's bold lines unless rows are many, and the height of the paper. */
  function placeRows(rows) {
    const step = rows.length > 7 ? 1 : 5, least = rows.length > 7 ? 11 : rows.length > 4 ? 20 : 25;
    const reach = (row, side) => Math.max(...row.map((lead) => lead[side] * gainOf(lead)));
    const fit = (length, low, high) => step * Math.ceil(clamp(length, low, high) / step);
    const most = rows.length > 4 ? 40 : 80, edge = rows.length > 1 ? 10 : 20;
    const zeros = [fit(reach(rows[0], "above") + 2, edge + 3, most)];
    for (let i = 1; i < rows.length; i++) {
      const needed = 0.75 * (reach(rows[i - 1], "below") + reach(rows[i], "above"));
      zeros.push(zeros[i - 1] + fit(needed, least, most));
    }
    return [zeros, zeros.at(-1) + fit(reach(rows.at(-1), "below") + 2, edge, most)];
  }

  /** The samples between two times; where a pixel has many, its lowest and highest, so no spike is lost. */
  function* tracePoints(lead, from, to, x, y) {
    const first = Math.max(0, Math.ceil(from * strip.fs - 1e-6)), last = Math.min(lead.samples.length - 1, Math.floor(to * strip.fs));
    const bin = Math.floor(strip.fs / (view.speed * pxPerMm()) / 2);
    for (let i = first; i <= last; i += Math.max(bin, 1)) {
      const values = bin > 1 ? extent(lead.samples.subarray(i, Math.min(i + bin, last + 1))) : [lead.samples[i]];
      for (const value of values) yield [x(i / strip.fs), y(value)];
    }
  }

  function drawGrid({ pen, width, crisp, hair }, mm, tall) {
    for (const [step, colour] of [[1, "#fbe6e3"], [5, "#f0b7b1"]]) {
      const shift = PULSE_ROOM - ((view.start * view.speed) % 5), lines = [];
      for (const at of multiples(step, -shift, width / mm - shift)) {
        lines.push([crisp((at + shift) * mm), BEAT_LANE], [crisp((at + shift) * mm), BEAT_LANE + tall * mm], [NaN, NaN]);
      }
      for (const at of multiples(step, 0, tall)) {
        lines.push([0, crisp(BEAT_LANE + at * mm)], [width, crisp(BEAT_LANE + at * mm)], [NaN, NaN]);
      }
      stroke(pen, lines, colour, hair);
    }
  }

  function drawLead(pen, mm, lead, zero, [from, to], x) {
    const y = (value) => zero - value * gainOf(lead) * mm, colour = lead.perCm ? lead.colour : INK;
    if (byId("marks").getAttribute("aria-pressed") === "true") {
      for (const [tint, ends] of lead.waves) {
        for (let i = 0; i < ends.length; i += 2) {
          const [onset, offset] = [Math.max(ends[i], from), Math.min(ends[i + 1], to)];
          if (onset >= offset) continue;
          const level = y(lead.samples[Math.round(ends[i] * strip.fs)] || 0), [top, bottom] = [level - 3.5 * mm, level + 2.5 * mm];
          Object.assign(pen, { fillStyle: `${tint}26` }).fillRect(x(onset), top, x(offset) - x(onset), bottom - top);
          for (const end of [ends[i], ends[i + 1]].filter((time) => time >= from && time <= to)) {
            stroke(pen, [[x(end), top], [x(end), bottom]], `${tint}99`);
          }
        }
      }
      for (const time of lead.activations.filter((at) => at >= from && at <= to)) {
        stroke(pen, [[x(time), zero - 5 * mm], [x(time), zero + 5 * mm]], `${INK}88`);
      }
    }
    stroke(pen, tracePoints(lead, from, to, x, y), colour, 1.2);
    const left = lead.perCm ? 4 : x(from) + 4;
    write(pen, lead.label, left, zero - (lead.perCm ? 3 : 5.5) * mm, { colour, font: "600 13px", halo: true });
    if (lead.perCm && DATA.calibrated) {
      write(pen, `${short(10 / gainOf(lead))} ${lead.unit}/cm`, left, zero + 2.5 * mm, { halo: true, font: "10px" });
    }
  }

  function drawLanes(pen, x, [from, to], bottom) {
    beats.time.forEach((time, i) => {
      if (time >= from && time <= to) beatMark(pen, beats.kind[i], x(time), BEAT_LANE / 2, 3.5);
      const middle = (time + beats.time[i - 1]) / 2, room = x(time) - x(beats.time[i - 1]);
      if (middle > from && middle < to && room > 38 && beats.rr[i] > 0) {
        write(pen, beats.rr[i].toFixed(0), x(middle), BEAT_LANE / 2 + 1, { align: "center" });
      }
    });
    for (const time of multiples(roundStep(30 / view.speed), strip.start + from, strip.start + to)) {
      const at = x(time - strip.start);
      if (at < canvas.clientWidth - 22) write(pen, clock(time), at, bottom + AXIS_LANE / 2 + 1, { align: "center" });
    }
  }

  function draw() {
    const mm = pxPerMm(), furthest = Math.max(0, duration - span());
    view.start = clamp(view.start, 0, furthest);
    let rows = choices[view.layout][1];
    const columns = rows[0].length;
    // Columns take turns, as on a printout, unless the whole recording fits in one.
    const together = columns > 1 && duration <= (1.004 * span()) / columns;
    if (together) rows = rows.filter((row) => row.length > 1);
    const length = together ? span() : Math.min(span(), duration);
    const [zeros, tall] = placeRows(rows);
    canvas.style.height = `${Math.round(BEAT_LANE + tall * mm + AXIS_LANE)}px`;
    const paper = surface(canvas), { pen } = paper, bottom = BEAT_LANE + tall * mm;
    const xFrom = (origin) => (time) => (PULSE_ROOM + (time - origin) * view.speed) * mm;
    const places = (count) => Array.from({ length: count }, (_, column) => {
      const from = view.start + (column * length) / count;
      return together ? [[0, duration], xFrom(-from)] : [[from, from + length / count], xFrom(view.start)];
    });
    drawGrid(paper, mm, tall);
    for (const [times, x] of places(together ? columns : 1)) drawLanes(pen, x, times, bottom);
    if (beats.time.length > 1) write(pen, "RR", 6, BEAT_LANE / 2 + 1);
    pen.beginPath();
    pen.rect(0, BEAT_LANE, paper.width, tall * mm);
    pen.clip();
    rows.forEach((row, number) => {
      const zero = BEAT_LANE + zeros[number] * mm;
      if (DATA.calibrated && !row[0].perCm && view.gain <= 40 && (rows.length <= 7 || !number || view.gain <= 10)) {
        const pulse = [[1, 0], [2.5, 0], [2.5, 1], [7.5, 1], [7.5, 0], [9, 0]];
        stroke(pen, pulse.map(([dx, dy]) => [dx * mm, zero - dy * view.gain * mm]), MUTED, 1.2);
      }
      places(row.length).forEach(([times, x], column) => {
        if (column) stroke(pen, [[x(times[0]), zero - 4 * mm], [x(times[0]), zero + 4 * mm]], MUTED);
        drawLead(pen, mm, row[column], zero, times, x);
      });
    });
    describe(furthest);
  }

  function describe(furthest) {
    const from = strip.start + view.start, to = from + Math.min(span(), duration);
    const square = `${short(5000 / view.speed)} ms${DATA.calibrated && leads.some((lead) => !lead.perCm) ? ` × ${short(5 / view.gain)} mV` : ""}`;
    byId("speed").value = `${short(view.speed)} mm/s`;
    byId("gain").value = DATA.calibrated ? `${short(view.gain)} mm/mV` : `× ${short(view.gain / view.firstGain)}, not calibrated`;
    byId("in-view").textContent = `${clock(from)} to ${clock(to)} · large square ${square} · drag to pan, Ctrl + wheel to zoom`;
    byId("zoom-out").disabled = span() >= duration && view.speed <= 25;
    Object.assign(pan, { hidden: furthest < 1e-6, max: furthest, value: view.start });
    announce("view", [from, to]);
  }

  /** Change the paper speed, keeping the time at `anchor` (a share of the width) in its place. */
  function zoom(factor, anchor = 0.5) {
    const time = view.start + anchor * Math.min(span(), duration);
    if (factor < 1 && byId("zoom-out").disabled) return;
    view.speed = clamp(view.speed * factor, 25 / 64, 1600 / DATA.timeScale);
    show(time - anchor * span());
  }

  function show(start) {
    view.start = start;
    draw();
  }

  function amplify(factor) {
    view.gain = clamp(view.gain * factor, view.firstGain / 16, view.firstGain * 16);
    draw();
  }

  function keyEntry(text, paint) {
    const entry = add(byId("lead-key"), "span");
    const swatch = add(entry, "canvas");
    entry.append(text);
    paint(surface(swatch).pen);
  }

  const anchorOf = (event) => clamp((event.offsetX / pxPerMm() - PULSE_ROOM) / paperMm(), 0, 1);
  let lastWheel = -Infinity;
  canvas.addEventListener("wheel", (event) => {
    const zooming = event.ctrlKey || event.metaKey; // a pinch on a touchpad arrives so too
    if (!zooming && Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
    event.preventDefault();
    if (!zooming) return show(view.start + event.deltaX / pxPerMm() / view.speed);
    if (event.timeStamp - lastWheel < 200) return;
    lastWheel = event.timeStamp;
    zoom(event.deltaY < 0 ? 2 : 0.5, anchorOf(event));
  }, { passive: false });
  canvas.ondblclick = (event) => zoom(2, anchorOf(event));
  onDrag(canvas, () => {
    const { start } = view;
    return (dx) => show(start - dx / pxPerMm() / view.speed);
  });
  onKeys(canvas, {
    ArrowLeft: (steps) => show(view.start - (steps * span()) / 10),
    ArrowRight: (steps) => show(view.start + (steps * span()) / 10),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
  });
  pan.oninput = () => show(Number(pan.value));
  chooser.onchange = () => draw(Object.assign(view, { layout: Number(chooser.value) }));
  byId("zoom-in").onclick = () => zoom(2);
  byId("zoom-out").onclick = () => zoom(0.5);
  byId("gain-up").onclick = () => amplify(2);
  byId("gain-down").onclick = () => amplify(0.5);
  byId("home").onclick = () => draw(home());
  byId("marks").onclick = ({ target }) => draw(target.setAttribute("aria-pressed", target.getAttribute("aria-pressed") !== "true"));
  listen("seek", (time) => {
    if (time < strip.start || time > strip.start + duration) return;
    show(time - strip.start - span() / 2);
    canvas.scrollIntoView({ block: "nearest", behavior: "smooth" });
  });

  for (const [wave, colour] of Object.entries(DATA.waveColours)) {
    keyEntry(wave, (pen) => Object.assign(pen, { fillStyle: `${colour}55` }).fillRect(0, 2, 14, 10));
  }
  if (strip.electrograms) keyEntry("activation", (pen) => stroke(pen, [[7.5, 0], [7.5, 14]], `${INK}88`));
  for (const kind of [...new Set([...beats.kind, ...DATA.trend.class])].sort()) {
    keyEntry(`${DATA.classes[kind].name} beat`, (pen) => beatMark(pen, kind, 7, 7, 3.5));
  }
  home();
  keepDrawn(canvas, draw);
})();
