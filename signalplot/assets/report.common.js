// What the parts of the page share. Text from a file is only ever set as text, never as markup.
const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const INK = "#16202c", MUTED = "#5d6b7c", FAINT = "#e3e8ee", EDITED = "#7a2fc0";
const FONT = getComputedStyle(document.body).fontFamily;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const short = (value) => String(Number(value.toPrecision(4)));

/** Little-endian float32 in base64. */
function unpack(text) {
  const view = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  return Float32Array.from({ length: view.byteLength / 4 }, (_, i) => view.getFloat32(4 * i, true));
}

/** The least and greatest of values that may hold NaN. */
function extent(values, low = Infinity, high = -Infinity) {
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

/** The largest of ... 0.1, 0.2, 0.5, 1, 2, 5 ... that is not above a positive number. */
function roundStep(atMost) {
  const power = 10 ** Math.floor(Math.log10(atMost) + 1e-9);
  return power * [5, 2, 1].find((digit) => digit * power <= atMost * (1 + 1e-8));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

/** Seconds; from two minutes on, as h:mm:ss. */
function clock(seconds) {
  const time = Number(seconds.toFixed(3));
  if (time < 120) return `${time} s`;
  const two = (value) => (value < 10 ? "0" : "") + Number(value.toFixed(3));
  return `${Math.floor(time / 3600)}:${two(Math.floor(time / 60) % 60)}:${two(time % 60)}`;
}

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** A cleared canvas's context, in CSS pixels and sharp on any screen. */
function surface(canvas) {
  const ratio = Math.min(devicePixelRatio, 2), width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return { pen, width, height, crisp: (x) => (Math.round(x * ratio) + 0.5) / ratio, hair: 1 / ratio };
}

/** A line through points, broken where one is NaN. */
function stroke(pen, points, colour, width = 1) {
  pen.beginPath();
  let down = false;
  for (const [x, y] of points) {
    if (Number.isFinite(x + y)) pen[down ? "lineTo" : "moveTo"](x, y);
    down = Number.isFinite(x + y);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function write(pen, text, x, y, { colour = MUTED, align = "left", font = "11px", halo = false } = {}) {
  Object.assign(pen, { font: `${font} ${FONT}`, textAlign: align, fillStyle: colour });
  if (halo) Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3 }).strokeText(text, x, y);
  pen.fillText(text, x, y);
}

/** The mark of a class of beats: its shape tells it apart as well as its colour. */
function beatMark(pen, kind, x, y, size) {
  const { mark, colour } = DATA.classes[kind];
  const at = (corners) => corners.map(([dx, dy]) => [x + size * dx, y + size * dy]);
  if (mark === "x") return stroke(pen, at([[-1, -1], [1, 1], [NaN, NaN], [-1, 1], [1, -1]]), colour, 1.5);
  const corners = {
    v: [[-1.3, -1], [1.3, -1], [0, 1.3]],
    s: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
    D: [[-1.3, 0], [0, -1.3], [1.3, 0], [0, 1.3]],
  }[mark];
  pen.beginPath();
  if (corners) for (const corner of at(corners)) pen.lineTo(...corner);
  else pen.arc(x, y, size, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour }).fill();
}

/** Follow a mouse, pen or finger. `begin` gives the function that takes the distance from the start. */
function onDrag(element, begin) {
  element.addEventListener("pointerdown", (down) => {
    if (down.button || !down.isPrimary) return;
    const follow = begin(down), ended = new AbortController(), until = { signal: ended.signal };
    element.setPointerCapture(down.pointerId);
    element.addEventListener("pointermove", (event) => {
      if (event.pointerId === down.pointerId) follow(event.clientX - down.clientX, event.clientY - down.clientY);
    }, until);
    element.addEventListener("lostpointercapture", () => ended.abort(), until);
  });
}

function onKeys(element, actions) {
  element.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(actions, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key](event.shiftKey ? 10 : 1);
  });
}

/** Draw now, and whenever the element's size changes. */
function keepDrawn(element, draw) {
  draw();
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(element);
}

/** Leave a card with only its heading and the sentence that says why it is empty. */
function showEmpty(card) {
  for (const part of card.querySelectorAll(":scope > :not(header), .tools")) part.hidden = !part.matches(".empty");
}

// The parts tell each other of "limits" (moved), "moment" (of the VCG), "view" and "seek" (of the leads).
const announce = (name, detail) => document.dispatchEvent(new CustomEvent(name, { detail }));
const listen = (name, act) => document.addEventListener(name, (event) => act(event.detail));
