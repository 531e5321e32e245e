// Draws a night at any zoom, and finds what lies under the pointer.
const LEFT = 30, RIGHT = 8, NARROWEST = 4, REACH = 24, STRIP = [2, 20], CHECKED = [21, 24];
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400];
const SNORE = "#d55e00", PAUSE = "#f0e442", SOFT = "#596168", LINE = "#e8ebed";
const INK = "#1f2428";

class Timeline {
  constructor(night, section) {
    this.night = night;
    this.band = section.querySelector(".layers .stretch");
    this.canvas = section.querySelector(".overview");
    this.cursor = section.querySelector(".layers .cursor");
    this.readout = section.querySelector(".readout");
    this.pen = this.canvas.getContext("2d");
    this.fitLevels();
    this.listen();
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
  get rateRows() { return [42, Math.round(0.38 * this.height)]; }
  get levelRows() { return [this.rateRows[1] + 22, this.height - 20]; }
  x(time) { return LEFT + ((time - this.start) / this.span) * this.width; }

  y(snore) { return this.levelY(this.level(snore) ?? this.low + (this.high - this.low) / 20); }

  levelY(level) {
    const [top, bottom] = this.levelRows;
    return bottom - (this.high > this.low ? (level - this.low) / (this.high - this.low) : 0.5) * (bottom - top);
  }

  timeAt({ clientX }) {
    const share = (clientX - this.canvas.getBoundingClientRect().left - LEFT) / this.width;
    return this.start + Math.min(1, Math.max(0, share)) * this.span;
  }

  // On paper it is the whole night, as the figures are.
  setPrinting(isPrinting) {
    if (isPrinting && !this.isPrinting) this.onScreen = [this.start, this.end];
    this.isPrinting = isPrinting;
    this.show(...(isPrinting || !this.onScreen ? [this.night.start, this.night.end] : this.onScreen));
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

  listen() {
    this.canvas.addEventListener("dblclick", (event) => this.zoom(1 / 4, this.timeAt(event)));
    this.canvas.addEventListener("wheel", (event) => {
      // A plain wheel scrolls the page.
      if (event.ctrlKey) this.zoom(Math.exp(event.deltaY / 200), this.timeAt(event));
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan((event.deltaX / this.width) * this.span);
      else return;
      event.preventDefault();
    }, { passive: false });
  }

  // One finger is at `still`, and the other moves.
  pinch(still, before, after) {
    this.zoom((Math.abs(before - still) + 9) / (Math.abs(after - still) + 9), this.timeAt({ clientX: still }));
  }

  // Among the levels it is the nearest dot, by height as well.
  segmentAt(event) {
    const { snores, segments } = this.night, time = this.timeAt(event);
    const y = event.clientY - this.canvas.getBoundingClientRect().top, isOnLevels = y > this.rateRows[1];
    const perSecond = this.width / this.span, across = (s) => perSecond * Math.max(0, s[0] - time, time - s[1]);
    const near = snores.filter((s) => across(s) <= (isOnLevels ? REACH : 4));
    const distances = near.map((s) => Math.hypot(across(s), isOnLevels ? this.y(s) - y : 0));
    const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
    return (least <= REACH ? near[distances.indexOf(least)] : undefined) ?? segments.find((s) => s[0] <= time && time < s[1]);
  }

  describe(event) {
    const found = this.segmentAt(event);
    if (found) this.readout.textContent = this.night.describe(found);
  }

  // It turns the page when the sound runs off its end, unless the pointer is on it.
  mark(time = this.time, isPlaying = false) {
    const runsOff = isPlaying && this.time <= this.end && time > this.end && time - this.time < 1;
    this.time = time;
    if (runsOff && !(matchMedia("(hover)").matches && this.canvas.matches(":hover"))) this.pan(0.8 * this.span);
    this.cursor.hidden = !(this.start < time && time <= this.end);
    this.cursor.style.left = `${this.x(time)}px`;
  }

  highlight(chosen = this.chosen) {
    const [left, right] = (this.chosen = chosen)?.map((time) => this.x(Math.min(this.end, Math.max(this.start, time)))) ?? [];
    this.band.hidden = !(right > left);
    Object.assign(this.band.style, { left: `${left - 2}px`, width: `${right - left + 4}px` });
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
    this.width = ((!this.isPrinting && this.canvas.clientWidth) || 900) - LEFT - RIGHT;
    this.height = (!this.isPrinting && this.canvas.clientHeight) || 260;
    const scale = Math.max(2, window.devicePixelRatio);
    Object.assign(this.canvas, { width: (this.width + LEFT + RIGHT) * scale, height: this.height * scale });
    this.pen.scale(scale, scale);
    Object.assign(this.pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
    const visible = (s) => s[1] >= this.start && s[0] <= this.end;
    this.drawTimes();
    for (const [start, end] of this.night.pauses.filter(visible)) this.box(PAUSE, start, end, ...this.levelRows);
    this.drawClasses(this.night.segments.filter(visible));
    this.drawRate();
    this.drawLevels(this.night.snores.filter(visible));
    for (const [start, end] of this.night.result.checked.filter(visible)) this.box(INK, start, end, ...CHECKED);
    this.highlight();
    this.mark();
  }

  drawTimes() {
    const step = STEPS.find((s) => (s / this.span) * this.width >= 64) ?? this.span;
    const shift = this.night.offsets[0]?.[1] ?? 0;
    for (let t = Math.ceil((this.start + shift) / step) * step - shift; t <= this.end; t += step) {
      this.box(LINE, t, t, this.levelRows[0], this.levelRows[1] + 5);
      const x = Math.min(this.x(t), LEFT + this.width - 18);
      this.text(this.night.clock(t, step < 60), x, this.levelRows[1] + 13, "center");
    }
  }

  // Each pixel column shows its classes' shares, so that short sounds do not crowd out silence.
  drawClasses(segments) {
    const columns = Math.ceil(this.width), each = this.span / columns;
    const shares = new Map(this.night.colours.map(([name]) => [name, new Float32Array(columns)]));
    for (const segment of segments) {
      const [start, end] = segment, label = this.night.kind(segment);
      const from = Math.max(0, (start - this.start) / each), to = Math.min(columns, (end - this.start) / each);
      for (let c = Math.floor(from); c < to; c++) (shares.get(label) ?? shares.get("other"))[c] += Math.min(to, c + 1) - Math.max(from, c);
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
    this.text("Snores per minute", LEFT, this.rateRows[0] - 9);
    this.rule(top, this.rateRows[0]);
    this.rule(0, this.rateRows[1]);
    counts.forEach((count, i) => {
      const y = this.rateRows[1] - ((60 * count) / bin / top) * (this.rateRows[1] - this.rateRows[0]);
      this.box("#eaae80", start + i * bin, start + (i + 1) * bin, y, this.rateRows[1]);
    });
  }

  drawLevels(snores) {
    const range = this.high - this.low, [top, bottom] = this.levelRows;
    const unit = this.isOverRoom ? "dB over the room" : this.night.unit;
    this.text(range ? `Each snore's level (${unit})` : "Each snore", LEFT, top - 9);
    const step = (bottom - top) / range < 1.6 ? 20 : 10;
    for (let level = this.high; range && level >= this.low; level -= step) this.rule(level, this.levelY(level));
    const radius = snores.length > 600 ? 2.5 : 4;
    this.pen.fillStyle = snores.length > 600 ? `${SNORE}70` : SNORE;
    for (const snore of snores) {
      const [left, right] = [snore[0], snore[1]].map((time) => this.x(Math.min(this.end, Math.max(this.start, time))));
      const half = Math.max(radius, (right - left) / 2);
      this.pen.beginPath();
      this.pen.roundRect((left + right) / 2 - half, this.y(snore) - radius, 2 * half, 2 * radius, radius);
      this.pen.fill();
    }
  }
}
