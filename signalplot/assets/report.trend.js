// RR and QT of the beats over the whole recording. A click shows that time in the leads.
(() => {
  const { trend } = DATA, canvas = byId("series"), [first, last] = trend.span;
  byId("trend").hidden = trend.time.length < 3;
  if (byId("trend").hidden) return;
  const LEFT = 92, RIGHT = 24, CLOCK_STEPS = [60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400];
  const panels = [["RR", unpack(trend.rr), DATA.summary.rr_ms], ["QT", unpack(trend.qt), DATA.summary.qt_ms]];
  const x = (time) => LEFT + ((time - first) / (last - first)) * (canvas.clientWidth - LEFT - RIGHT);
  let view = [first, last];

  function draw() {
    const { pen, width, height, crisp } = surface(canvas), tall = (height - 24) / 2;
    const wanted = (last - first) * Math.max(0.15, 150 / width), size = trend.time.length > 400 ? 1.4 : 3;
    const ticks = multiples(CLOCK_STEPS.findLast((step) => step <= wanted) ?? roundStep(wanted), first, last);
    if (view[1] - view[0] < 0.99 * (last - first)) {
      Object.assign(pen, { fillStyle: view[1] - view[0] < 0.1 * (last - first) ? "#0b63b544" : "#0b63b510" }).fillRect(x(view[0]), 8, Math.max(2, x(view[1]) - x(view[0])), height - 32);
    }
    for (const time of ticks) write(pen, clock(time), x(time), height - 12, { align: "center" });
    panels.forEach(([name, values, usual], number) => {
      const [top, bottom] = [number * tall + 16, (number + 1) * tall - 8], [least, most] = extent(values);
      write(pen, name, 14, (top + bottom) / 2 - 7, { colour: INK, font: "600 13px" });
      write(pen, "ms", 14, (top + bottom) / 2 + 8);
      if (!(least <= most)) return write(pen, "not measured", width / 2, (top + bottom) / 2, { align: "center" });
      // A few ms of jitter must not look like a trend.
      const half = Math.max(0.55 * (most - least), 30 * DATA.timeScale), low = (least + most) / 2 - half;
      const y = (value) => bottom - ((value - low) / (2 * half)) * (bottom - top);
      const rule = (value, colour) => stroke(pen, [[LEFT, crisp(y(value))], [width - RIGHT, crisp(y(value))]], colour);
      for (const value of multiples(roundStep(half), low, low + 2 * half)) {
        rule(value, FAINT);
        write(pen, short(value), LEFT - 8, y(value), { align: "right" });
      }
      pen.setLineDash([5, 4]);
      if (usual >= low && usual <= low + 2 * half && usual !== null) rule(usual, MUTED);
      pen.setLineDash([]);
      values.forEach((value, i) => Number.isFinite(value) && beatMark(pen, trend.class[i], x(trend.time[i]), y(value), size));
    });
  }

  byId("trend-note").textContent = `${trend.thinned ? "Of each stretch, only the beats with the shortest and longest intervals. " : ""}The dashed line is the summary's value.`;
  canvas.onclick = (event) => announce("seek", first + ((event.offsetX - LEFT) / (x(last) - LEFT)) * (last - first));
  listen("view", (span) => draw((view = span)));
  keepDrawn(canvas, draw);
})();
