// Draws a night at any zoom, and reports where it is clicked.
const LEFT = 40, RIGHT = 8, HEIGHT = 300, NARROWEST = 4;
const STRIP = [2, 26], CHECKED = [28, 31], RATE = [50, 122], LEVEL = [150, 274];
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400];
const SNORE = "#d55e00", PAUSE = "#f0e442", SOFT = "#596168", LINE = "#e8ebed";
const INK = "#1f2428", CHOSEN = "#0063a026";

class Timeline {
  constructor(night, section, onPick) {
    Object.assign(this, { night, onPick });
    this.canvas = section.querySelector(".overview");
    this.cursor = section.querySelector(".layers .cursor");
    this.readout = section.querySelector(".readout");
    this.pen = this.canvas.getContext("2d");
    this.fitLevels();
    this.listen(section);
    this.show(night.start, night.end);
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    night.addEventListener("change", () => {
      this.fitLevels();
      this.show(this.start, this.end);
    });
  }

  // Over the room where that is known, since the recorder's own scale means little.
  level(snore) {
    const level = this.night.level(snore);
    return level !== null && this.isOverRoom ? level - this.night.room : level;
  }

  fitLevels() {
    const levels = this.night.snores.map((s) => this.level(s)).filter((l) => l !== null).sort((a, b) => a - b);
    this.low = levels.length ? 10 * Math.floor(levels[0] / 10 - 0.3) : 0;
    this.high = levels.length ? 10 * Math.ceil(levels.at(-1) / 10) : 0;
  }

  get isOverRoom() { return this.night.calibration === null && this.night.room !== null; }
  get span() { return this.end - this.start; }
  get width() { return ((!this.isPrinting && this.canvas.clientWidth) || 900) - LEFT - RIGHT; }
  x(time) { return LEFT + ((time - this.start) / this.span) * this.width; }
  timeAt(clientX) {
    const x = clientX - this.canvas.getBoundingClientRect().left;
    return this.start + ((x - LEFT) / this.width) * this.span;
  }

  show(start, end) {
    const whole = Math.max(this.night.end - this.night.start, 0.01);
    const span = Math.min(Math.max(end - start, NARROWEST), whole);
    const wanted = (start + end - span) / 2;
    this.start = Math.max(this.night.start, Math.min(wanted, this.night.end - span));
    this.end = this.start + span;
    Object.assign(this.canvas.dataset, { start: this.start, end: this.end });
    const count = this.night.snores.filter((s) => s[1] > this.start && s[0] < this.end).length;
    this.readout.textContent = `${this.night.clock(this.start)} to ${this.night.clock(this.end)}: ` +
      `${count.toLocaleString("en")} snore${count === 1 ? "" : "s"}`;
    this.draw();
  }

  zoom(factor, around = (this.start + this.end) / 2) {
    factor = Math.max(factor, NARROWEST / this.span);
    this.show(around - (around - this.start) * factor, around + (this.end - around) * factor);
  }

  pan(seconds) { this.show(this.start + seconds, this.end + seconds); }

  move(how) {
    if (how === "in" || how === "out") this.zoom(how === "in" ? 1 / 3 : 3);
    else if (how === "all") this.show(this.night.start, this.night.end);
    else this.pan(this.span * (how === "later" ? 0.5 : -0.5));
  }

  listen(section) {
    const canvas = this.canvas, fingers = new Map();
    section.addEventListener("click", ({ target }) => {
      if (target.dataset.move) this.move(target.dataset.move);
      if (target.dataset.start) canvas.scrollIntoView({ block: "start" });
    });
    canvas.addEventListener("click", ({ clientX }) => {
      const time = Math.max(this.start, Math.min(this.end, this.timeAt(clientX)));
      if (!this.wasDragged) this.onPick(time, this.segmentAt(time));
    });
    canvas.addEventListener("keydown", (event) => {
      const keys = { "+": "in", "=": "in", "-": "out", ArrowLeft: "earlier", ArrowRight: "later", Home: "all" };
      if (!keys[event.key]) return;
      event.preventDefault();
      this.move(keys[event.key]);
    });
    canvas.addEventListener("dblclick", (event) => this.zoom(1 / 4, this.timeAt(event.clientX)));
    canvas.addEventListener("wheel", (event) => {
      // A plain wheel scrolls the page until the timeline has been clicked.
      if (!event.ctrlKey && document.activeElement !== canvas) return;
      event.preventDefault();
      this.zoom(Math.exp(event.deltaY / 200), this.timeAt(event.clientX));
    }, { passive: false });
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, event.clientX);
      this.wasDragged = fingers.size > 1;
      this.describe(this.timeAt(event.clientX));
    });
    canvas.addEventListener("pointermove", ({ pointerId, clientX }) => {
      if (!fingers.has(pointerId)) return this.describe(this.timeAt(clientX));
      const before = fingers.get(pointerId);
      if (!(this.wasDragged ||= Math.abs(clientX - before) > 4)) return;
      const other = [...fingers].find(([id]) => id !== pointerId)?.[1];
      fingers.set(pointerId, clientX);
      if (other === undefined) this.pan(this.timeAt(before) - this.timeAt(clientX));
      else this.zoom((Math.abs(before - other) + 9) / (Math.abs(clientX - other) + 9), this.timeAt(other));
    });
    for (const name of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(name, (event) => fingers.delete(event.pointerId));
    }
  }

  segmentAt(time) {
    const { snores, segments } = this.night, slack = (4 * this.span) / this.width;
    const within = (by) => (s) => s[0] - by <= time && time < s[1] + by;
    return snores.find(within(0)) ?? snores.find(within(slack)) ?? segments.find(within(0));
  }

  describe(time) {
    const found = this.segmentAt(time);
    if (found) this.readout.textContent = this.night.describe(found);
  }

  mark(time = this.time) {
    this.time = time;
    this.cursor.hidden = !(this.start < time && time <= this.end);
    this.cursor.style.left = `${this.x(time)}px`;
  }

  box(colour, start, end, top, bottom) {
    const left = Math.max(LEFT, this.x(start)), right = Math.min(LEFT + this.width, this.x(end));
    this.pen.fillStyle = colour;
    if (right >= left) this.pen.fillRect(left, top, Math.max(right - left, 1), bottom - top);
  }

  text(words, x, y, align = "left") {
    Object.assign(this.pen, { fillStyle: SOFT, textAlign: align });
    this.pen.fillText(words, x, y);
  }

  rule(value, y) {
    this.box(LINE, this.start, this.end, y, y + 1);
    this.text(value, LEFT - 6, y, "right");
  }

  draw() {
    const scale = Math.max(2, window.devicePixelRatio);
    Object.assign(this.canvas, { width: (this.width + LEFT + RIGHT) * scale, height: HEIGHT * scale });
    this.pen.scale(scale, scale);
    Object.assign(this.pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
    const visible = (s) => s[1] >= this.start && s[0] <= this.end;
    this.drawTimes();
    for (const [start, end] of this.night.pauses.filter(visible)) this.box(PAUSE, start, end, ...LEVEL);
    this.drawClasses(this.night.segments.filter(visible));
    this.drawRate();
    this.drawLevels(this.night.snores.filter(visible));
    for (const [start, end] of this.night.result.checked.filter(visible)) this.box(INK, start, end, ...CHECKED);
    if (this.chosen) this.box(CHOSEN, ...this.chosen, 0, LEVEL[1]);
    this.mark();
  }

  drawTimes() {
    const step = STEPS.find((s) => (s / this.span) * this.width >= 70) ?? this.span;
    const shift = this.night.offsets[0]?.[1] ?? 0;
    for (let t = Math.ceil((this.start + shift) / step) * step - shift; t <= this.end; t += step) {
      this.box(LINE, t, t, LEVEL[0], LEVEL[1] + 5);
      const x = Math.min(this.x(t), LEFT + this.width - 18);
      this.text(this.night.clock(t, step < 60), x, LEVEL[1] + 16, "center");
    }
  }

  // Each pixel column shows its classes' shares, so that short sounds do not crowd out silence.
  drawClasses(segments) {
    const columns = Math.ceil(this.width), each = this.span / columns;
    const shares = new Map(this.night.colours.map(([name]) => [name, new Float32Array(columns)]));
    for (const segment of segments) {
      const [start, end] = segment, label = this.night.kind(segment);
      const from = Math.max(0, (start - this.start) / each), to = Math.min(columns, (end - this.start) / each);
      for (let c = Math.floor(from); c < to; c++) shares.get(label)[c] += Math.min(to, c + 1) - Math.max(from, c);
    }
    const order = [...this.night.colours].sort((a, b) => (a[0] === "silence") - (b[0] === "silence"));
    for (let c = 0; c < columns; c++) {
      let y = STRIP[1];
      for (const [label, colour] of order) {
        const height = Math.min(y - STRIP[0], shares.get(label)[c] * (STRIP[1] - STRIP[0]));
        this.pen.fillStyle = colour;
        this.pen.fillRect(LEFT + c, (y -= height), 1, height);
      }
    }
  }

  drawRate() {
    const { start, end } = this.night, whole = Math.max(end - start, 0.01);
    const wanted = STEPS.find((s) => s >= 60 && (s / this.span) * this.width >= 3) ?? whole;
    const counts = new Array(Math.max(1, Math.round(whole / wanted))).fill(0), bin = whole / counts.length;
    for (const s of this.night.snores) counts[Math.min(counts.length - 1, Math.floor(((s[0] + s[1]) / 2 - start) / bin))]++;
    const top = 10 * Math.max(1, Math.ceil((6 * counts.reduce((a, b) => Math.max(a, b))) / bin));
    this.text("Snores per minute", LEFT, RATE[0] - 10);
    this.rule(top, RATE[0]);
    this.rule(0, RATE[1]);
    counts.forEach((count, i) => {
      const y = RATE[1] - ((60 * count) / bin / top) * (RATE[1] - RATE[0]);
      this.box("#eaae80", start + i * bin, start + (i + 1) * bin, y, RATE[1]);
    });
  }

  drawLevels(snores) {
    const range = this.high - this.low;
    const y = (level) => LEVEL[1] - (range ? (level - this.low) / range : 0.5) * (LEVEL[1] - LEVEL[0]);
    const unit = this.isOverRoom ? "dB over the room" : this.night.unit;
    this.text(range ? `Each snore's level (${unit})` : "Each snore", LEFT, LEVEL[0] - 10);
    for (let level = this.high; range && level >= this.low; level -= range > 60 ? 20 : 10) this.rule(level, y(level));
    const isCrowded = this.span / this.width > 0.7;
    for (const snore of snores) {
      const top = y(this.level(snore) ?? this.low + range / 20);
      this.box(SNORE, snore[0], snore[1], top, isCrowded ? top + 2 : LEVEL[1]);
    }
  }
}
