// The limits as the user has set them, the values that follow, and the file for `measure --fiducials`.
const review = (() => {
  const ORDER = ["p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset"];
  const INTERVALS = {
    p_ms: ["p_onset", "p_offset"],
    pr_ms: ["p_onset", "qrs_onset"],
    qrs_ms: ["qrs_onset", "qrs_offset"],
    qt_ms: ["qrs_onset", "t_offset"],
  };
  // As in signalanalysis.metrics.intervals: QT in ms, RR in seconds.
  const QTC = {
    qtc_bazett_ms: (qt, rr) => qt / rr ** (1 / 2),
    qtc_fridericia_ms: (qt, rr) => qt / rr ** (1 / 3),
    qtc_framingham_ms: (qt, rr) => qt + 154 * (1 - rr),
    qtc_hodges_ms: (qt, rr) => qt + 1.75 * (60 / rr - 60),
  };
  const OPTIONAL = { P: ["p_onset", "p_offset"], T: ["t_offset"] };
  const STEP = DATA.timeScale < 0.5 ? 0.0002 : 0.001;
  const measured = Object.fromEntries(ORDER.map((name) => [name, DATA.limits[name] ?? NaN]));
  const limits = { ...measured };
  const earlier = DATA.corrections?.fiducials ?? {};
  const fileName = `${location.pathname.match(/\/(\w[\w.-]*)\.html?$/i)?.[1] ?? "report"}.corrections.json`;
  const moved = (name) => !Object.is(limits[name], measured[name]);
  const known = (name) => Number.isFinite(limits[name]);
  const values = [...document.querySelectorAll("[data-key]")].map((holder) => {
    const [value, error] = [".value", ".error"].map((part) => holder.querySelector(part));
    return { holder, value, error, key: holder.dataset.key, first: [value.textContent, error.textContent] };
  });
  let saved = JSON.stringify(limits);

  /** Whole ms, with a half going to the even one as in Python, so that the page and `measure` agree. */
  function rounded(value) {
    if (!Number.isFinite(value)) return "–";
    return String(Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));
  }

  /** How far a limit may go: to its neighbours, or to the ends of the beat. */
  function range(name) {
    const place = ORDER.indexOf(name), [first, last] = DATA.median.span;
    const before = ORDER.slice(0, place).findLast(known), after = ORDER.slice(place + 1).find(known);
    const gap = (left) => (left === "p_offset" ? 0 : STEP);
    return [before ? limits[before] + gap(before) : first, after ? limits[after] - gap(name) : last];
  }

  /** Limits move in whole steps from where they were measured, so that going back undoes a move. */
  function move(name, time) {
    const origin = measured[name] || 0, steps = (to) => (to - origin) / STEP, [low, high] = range(name);
    const [least, most] = [Math.ceil(steps(low)), Math.floor(steps(high))];
    if (least <= most) limits[name] = clamp(origin + STEP * clamp(Math.round(steps(time)), least, most), low, high);
    refresh();
  }

  /** Take a wave away, or give it limits for the user to drag into place. */
  function toggle(wave) {
    const names = OPTIONAL[wave], present = names.some(known), scale = DATA.timeScale;
    for (const name of names) limits[name] = NaN;
    if (!present) {
      const [low, high] = range(names[0]), room = high - low;
      const usual = {
        p_onset: high - Math.min(0.16 * scale, 0.8 * room),
        p_offset: high - Math.min(0.06 * scale, 0.3 * room),
        t_offset: low + Math.min(0.3 * scale, 0.8 * room),
      };
      const fit = names.every((name) => measured[name] >= low && measured[name] <= high);
      if (room > 4 * STEP) for (const name of names) limits[name] = fit ? measured[name] : usual[name];
    }
    refresh();
  }

  function fileContent() {
    const fiducials = { ...earlier };
    for (const name of ORDER.filter(moved)) fiducials[name] = known(name) ? limits[name] : null;
    // `measure` refuses a peak outside its wave, and a moved limit may have passed an earlier correction's.
    const all = { ...DATA.limits, ...limits };
    for (const wave of ["p", "qrs", "t"]) {
      const [onset, peak, offset] = [all[`${wave}_onset`] ?? NaN, fiducials[`${wave}_peak`], all[`${wave}_offset`]];
      if (peak != null && (peak < onset || !(peak <= offset))) delete fiducials[`${wave}_peak`];
    }
    return { ...DATA.corrections, fiducials };
  }

  function download() {
    const text = `${JSON.stringify(fileContent(), null, 2)}\n`;
    const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
    Object.assign(document.createElement("a"), { href, download: fileName }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    saved = JSON.stringify(limits);
  }

  function refreshValues() {
    for (const { holder, value, error, key, first } of values) {
      const ends = INTERVALS[key in QTC ? "qt_ms" : key];
      if (!ends) continue;
      const length = 1000 * (limits[ends[1]] - limits[ends[0]]), changed = ends.some(moved);
      const now = key in QTC ? QTC[key](length, (DATA.summary.rr_ms ?? NaN) / 1000) : length;
      value.textContent = changed ? rounded(now) : first[0];
      const edited = changed ? value.textContent + first[0] !== "––" : ends.some((name) => name in earlier);
      error.textContent = edited ? "edited" : first[1];
      holder.classList.toggle("edited", edited);
    }
    for (const holder of document.querySelectorAll("[data-rests-on]")) {
      const stale = holder.dataset.restsOn.split(" ").some(moved);
      holder.classList.toggle("stale", stale);
      holder.title = stale ? "Stale: from before your corrections. Measure again to update it." : "";
    }
    for (const note of document.querySelectorAll(".outdated")) {
      note.hidden = !(note.dataset.after?.split(" ") ?? ORDER).some(moved);
    }
  }

  function refresh() {
    const changed = ORDER.some(moved), advice = byId("advice");
    refreshValues();
    byId("reset").disabled = !changed;
    byId("download").disabled = !changed && !Object.keys(earlier).length;
    for (const [wave, names] of Object.entries(OPTIONAL)) {
      const button = byId(`toggle-${wave}`);
      button.textContent = `${names.some(known) ? "Remove" : "Add"} ${wave}`;
      button.disabled = !known("qrs_onset") || !known("qrs_offset");
    }
    if (!DATA.corrections) {
      advice.textContent = "These limits come from an edited table of waves, which a corrections file cannot carry. Change them in that table.";
    } else if (changed) {
      advice.textContent = "Download the corrections, then bring every value up to date, with the options that made this report: ";
      add(advice, "code", {}, `signalanalysis measure FILE --fiducials ${fileName}`);
    } else {
      advice.textContent = `Drag a caliper to correct it, or focus it and use the arrow keys (${short(1000 * STEP)} ms; ten times that with Shift). Click a lead to see it alone, then others to add them.`;
    }
    announce("limits");
  }

  if (DATA.median) {
    byId("reset").onclick = () => refresh(Object.assign(limits, measured));
    byId("download").onclick = download;
    for (const wave in OPTIONAL) byId(`toggle-${wave}`).onclick = () => toggle(wave);
    for (const button of document.querySelectorAll(".edit")) button.hidden = !DATA.corrections;
    addEventListener("beforeunload", (event) => {
      if (ORDER.some(moved) && saved !== JSON.stringify(limits)) event.preventDefault();
    });
    refresh();
  }

  /** An interval as the table now shows it. */
  function reading(key) {
    const { value, error, holder } = values.findLast((one) => one.key === key);
    return `${value.textContent}${holder.matches(".edited") ? "" : ` ${error.textContent}`.trimEnd()} ms`;
  }

  return { INTERVALS, STEP, limits, measured, moved, known, range, move, reading };
})();
