// The median beat's VCG in 3D, seen as the patient stands: x to the left, y to the feet, z to the back.
(() => {
  if (!DATA.vcg) return showEmpty(byId("space"));
  const canvas = byId("loop"), slider = byId("moment"), play = byId("play");
  const [first, last] = DATA.vcg.span, xyz = DATA.vcg.xyz.map(unpack);
  const points = Array.from(xyz[0], (_, i) => xyz.map((axis) => axis[i]));
  const VIEWS = { "3D": DATA.vcg.view, Frontal: [0, 0], Transverse: [0, 90], Sagittal: [90, 0] };
  // The T loop includes the ST segment, as the vector measures do.
  const WAVES = { P: ["p_onset", "p_offset"], QRS: ["qrs_onset", "qrs_offset"], T: ["qrs_offset", "t_offset"] };
  const SLOW_MOTION = 8 / DATA.timeScale, GAP = [NaN, NaN, NaN];
  const times = (vector, factor) => vector.map((part) => part * factor);
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const [, reach] = extent(points.map((point) => Math.hypot(...point)));
  const box = xyz.map((axis) => extent(axis.map((value) => value + 0.1 * reach * Math.sign(value)), -0.35 * reach, 0.35 * reach));
  const centre = box.map(([low, high]) => (low + high) / 2), floor = box[1][1] + 0.14 * reach;
  const radius = 0.5 * Math.hypot(...box.map(([low, high]) => high - low));
  let [azimuth, elevation] = VIEWS["3D"], magnified = 1, moment = null, frame = 0;

  function pointAt(time) {
    const place = clamp((time - first) / (last - first), 0, 1) * (points.length - 1);
    const [before, after] = [points[Math.floor(place)], points[Math.ceil(place)]];
    return before.map((part, axis) => part + (place % 1) * (after[axis] - part));
  }

  function between(from, to) {
    const row = (time) => ((time - first) / (last - first)) * (points.length - 1);
    return from < to ? [pointAt(from), ...points.slice(Math.max(0, Math.ceil(row(from))), Math.ceil(row(to))), pointAt(to)] : [];
  }

  function arrowhead(pen, [x0, y0], [x, y], colour, size) {
    const turn = Math.atan2(y - y0, x - x0), corner = (by) => [x - size * Math.cos(turn + by), y - size * Math.sin(turn + by)];
    pen.beginPath();
    for (const at of [[x, y], corner(0.4), corner(-0.4)]) pen.lineTo(...at);
    Object.assign(pen, { fillStyle: colour }).fill();
  }

  function drawRoom(pen, project) {
    const [xs, zs] = [box[0], box[2]].map(([low, high]) => Array.from({ length: 9 }, (_, i) => low + (i * (high - low)) / 8));
    const rules = [
      ...xs.flatMap((x) => [[x, floor, zs[0]], [x, floor, zs[8]], GAP]),
      ...zs.flatMap((z) => [[xs[0], floor, z], [xs[8], floor, z], GAP]),
    ];
    if (Math.abs(elevation) > 1) {
      stroke(pen, rules.map(project), FAINT);
      stroke(pen, points.map(([x, , z]) => project([x, floor, z])), "#cbd3dc", 1.5);
    }
    const step = roundStep(reach / 2), origin = project([0, 0, 0]);
    box.forEach((ends, axis) => {
      const along = (length) => project([0, 1, 2].map((other) => (other === axis ? length : 0)));
      stroke(pen, ends.map(along), "#93a0af");
      for (const [x, y] of multiples(step, ...ends).map(along)) Object.assign(pen, { fillStyle: MUTED }).fillRect(x - 1.5, y - 1.5, 3, 3);
      ends.map(along).forEach(([x, y], end) => {
        const length = Math.hypot(x - origin[0], y - origin[1]);
        if (length < 14) return;
        const at = [x + (22 * (x - origin[0])) / length, y + (11 * (y - origin[1])) / length];
        write(pen, DATA.vcg.directions[axis][end], ...at, { align: "center", font: "12px", halo: true });
      });
    });
    return step;
  }

  function draw() {
    const { pen, width, height } = surface(canvas);
    const [a, e] = [azimuth, elevation].map((degrees) => (degrees * Math.PI) / 180);
    const right = [Math.cos(a), 0, Math.sin(a)], up = [-Math.sin(e) * Math.sin(a), -Math.cos(e), Math.sin(e) * Math.cos(a)];
    const scale = (magnified * 0.57 * Math.min(width, height)) / radius;
    const project = (point) => {
      const from = point.map((part, axis) => part - centre[axis] / magnified);
      return [width / 2 + scale * dot(from, right), 0.44 * height - scale * dot(from, up)];
    };
    const origin = project([0, 0, 0]), step = drawRoom(pen, project);
    stroke(pen, points.map(project), "#aab4c0", 0.8);
    Object.entries(WAVES).forEach(([wave, ends], number) => {
      const [from, to] = ends.map((name) => review.limits[name]), colour = DATA.waveColours[wave];
      const whole = between(from, to).map(project);
      stroke(pen, whole, moment === null ? colour : `${colour}40`, 2.2);
      if (moment !== null) stroke(pen, between(from, Math.min(to, moment)).map(project), colour, 2.6);
      for (const share of moment === null ? (wave === "QRS" ? [0.35, 0.6] : [0.6]) : []) {
        const ahead = whole.slice(Math.floor(share * whole.length));
        const tip = ahead.find(([x, y]) => Math.hypot(x - ahead[0][0], y - ahead[0][1]) > 14);
        if (tip) arrowhead(pen, ahead[0], tip, colour, 11);
      }
      stroke(pen, [[14, 20 + 18 * number], [30, 20 + 18 * number]], colour, 2.2);
      write(pen, wave, 36, 20 + 18 * number, { font: "12px" });
    });
    // A mean vector is left out once a limit that it rests on has moved.
    const means = Object.entries(DATA.vcg.means).filter(([wave]) => !["qrs_onset", ...WAVES[wave]].some(review.moved));
    for (const [wave, mean] of moment === null ? means : []) {
      const unit = times(mean, (0.7 * reach) / Math.hypot(...mean)), colour = DATA.waveColours[wave];
      pen.setLineDash([5, 3]);
      stroke(pen, [origin, project(unit)], colour, 1.2);
      pen.setLineDash([]);
      arrowhead(pen, origin, project(unit), colour, 9);
      write(pen, `mean ${wave}`, ...project(times(unit, 1.13)), { colour, align: "center", font: "600 11px", halo: true });
    }
    if (moment !== null) {
      const tip = project(pointAt(moment));
      stroke(pen, [origin, tip], INK, 2);
      arrowhead(pen, origin, tip, INK, 11);
    }
    write(pen, `Dots ${short(step)} mV apart · drag to rotate`, 14, height - 14);
    const size = Math.hypot(...pointAt(moment ?? first));
    byId("moment-text").value = moment === null ? "Whole beat" : `${(1000 * moment).toFixed(0)} ms${size >= 0 ? ` · ${size.toFixed(2)} mV` : ""}`;
    for (const [button, view] of buttons) button.setAttribute("aria-pressed", view[0] === azimuth && view[1] === elevation);
  }

  function turn(toAzimuth, toElevation) {
    [azimuth, elevation] = [toAzimuth, clamp(toElevation, -90, 90)];
    draw();
  }

  /** The slider's far end stands for the whole beat, with no moving vector. */
  function goTo(time) {
    moment = time < last - 1e-6 ? time : null;
    slider.value = time;
    announce("moment", moment);
    draw();
  }

  function pause() {
    cancelAnimationFrame(frame);
    [frame, play.textContent] = [0, "Play"];
  }

  play.onclick = () => {
    if (frame) return pause();
    const from = moment ?? first, began = performance.now();
    const advance = () => {
      frame = requestAnimationFrame(advance);
      goTo(from + (performance.now() - began) / 1000 / SLOW_MOTION);
      if (moment === null) pause();
    };
    play.textContent = "Pause";
    advance();
  };
  const buttons = Object.entries(VIEWS).map(([name, view]) => [
    Object.assign(add(byId("views"), "button", {}, name), { onclick: () => turn(...view) }),
    view,
  ]);
  const stepper = add(byId("views"), "span", { class: "stepper" });
  for (const [sign, label, factor] of [["−", "Shrink the loops", 1 / 1.5], ["+", "Enlarge the loops", 1.5]]) {
    add(stepper, "button", { "aria-label": label }, sign).onclick = () => draw((magnified = clamp(magnified * factor, 1, 20)));
  }
  Object.assign(slider, { min: first, max: last, value: last, oninput: () => goTo(Number(slider.value), pause()) });
  onDrag(canvas, () => {
    const from = [azimuth, elevation];
    return (dx, dy) => turn(from[0] - dx / 2, from[1] + dy / 2);
  });
  onKeys(canvas, {
    ArrowLeft: () => turn(azimuth + 5, elevation),
    ArrowRight: () => turn(azimuth - 5, elevation),
    ArrowUp: () => turn(azimuth, elevation - 5),
    ArrowDown: () => turn(azimuth, elevation + 5),
  });
  listen("limits", draw);
  keepDrawn(canvas, draw);
})();
