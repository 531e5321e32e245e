// Draws a night at any zoom, with a lane for each sleeper, and finds what lies under the pointer.
const NARROWEST = 8, AXIS = 20, MARKS = 10, REACH = 22, BAR = 3, CLOSE_SECONDS_PER_PIXEL = 0.25;
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400];

class Timeline {
  // `onPick` is told the sleeper, the time in their recording, and any sound that is near.
  constructor(night, canvas, onPick) {
    Object.assign(this, { night, canvas, pen: canvas.getContext("2d"), start: night.start, end: night.end });
    let anchor;
    onGestures(canvas, {
      press: (event) => { anchor = this.timeAt(event); },
      tap: (event) => onPick(...this.pickAt(event)),
      drag: (event) => this.pan(anchor - this.timeAt(event)),
      pinch: (still, before, after) => this.zoom((Math.abs(before - still) + 9) / (Math.abs(after - still) + 9), this.timeAt({ clientX: still })),
    });
    canvas.addEventListener("dblclick", (event) => this.zoom(1 / 4, this.timeAt(event)));
    canvas.addEventListener("wheel", (event) => {
      // A plain wheel scrolls the page.
      if (event.ctrlKey) this.zoom(Math.exp(event.deltaY / 200), this.timeAt(event));
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan((event.deltaX / this.width) * this.span);
      else return;
      event.preventDefault();
    }, { passive: false });
    new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    night.addEventListener("change", () => (this.isZoomed ? this.draw() : this.show(night.start, night.end)));
    this.show(this.start, this.end);
  }

  get span() { return this.end - this.start; }
  x(time) { return ((time - this.start) / this.span) * this.width; }
  timeAt({ clientX }) { return this.start + ((clientX - this.canvas.getBoundingClientRect().left) / this.width) * this.span; }

  show(start, end) {
    const all = Math.max(this.night.end - this.night.start, 0.01), span = Math.min(Math.max(end - start, NARROWEST), all);
    this.start = Math.max(this.night.start, Math.min((start + end - span) / 2, this.night.end - span));
    Object.assign(this, { end: this.start + span, isZoomed: span < all });
    Object.assign(this.canvas.dataset, { start: this.start, end: this.end });
    this.draw();
  }

  zoom(factor, around = (this.start + this.end) / 2) {
    const limited = Math.max(factor, NARROWEST / this.span);
    this.show(around - (around - this.start) * limited, around + (this.end - around) * limited);
  }

  pan(seconds) { this.show(this.start + seconds, this.end + seconds); }

  move(how) {
    const middle = this.chosen && middleOf(this.chosen.slice(1));
    this.zoom(how === "in" ? 1 / 3 : 3, middle > this.start && middle < this.end ? middle : undefined);
  }

  // Frames a span of one sleeper's, and brings it into view.
  highlight(sleeper, span) {
    this.chosen = span && [sleeper.seat, sleeper.toNight(span[0]), sleeper.toNight(span[1])];
    if (span && (this.chosen[2] < this.start || this.chosen[1] > this.end)) this.pan(middleOf(this.chosen.slice(1)) - middleOf([this.start, this.end]));
    else this.draw();
  }

  pickAt(event) {
    const { sleepers } = this.night, y = event.clientY - this.canvas.getBoundingClientRect().top;
    const sleeper = sleepers[Math.max(0, Math.min(sleepers.length - 1, Math.floor(y / this.laneHeight)))];
    const time = sleeper.fromNight(this.timeAt(event)), reach = (REACH * this.span) / this.width;
    const distance = (s) => Math.max(0, s[0] - time, time - s[1]);
    const rows = (this.isClose ? sleeper.list("sound") : sleeper.snores).filter((s) => distance(s) <= reach);
    return [sleeper, time, rows.reduce((best, s) => (best && distance(best) <= distance(s) ? best : s), undefined)];
  }

  // On paper it is the whole night, as the figures are, and in the light theme.
  setPrinting(isPrinting) {
    if (isPrinting && !this.isPrinting) this.onScreen = [this.start, this.end];
    this.isPrinting = isPrinting;
    this.show(...(isPrinting || !this.onScreen ? [this.night.start, this.night.end] : this.onScreen));
  }

  box(colour, start, end, top, height, least = 1) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(this.x(start), top, Math.max(this.x(end) - this.x(start), least), height);
  }

  draw() {
    const { canvas, pen, night } = this, scale = Math.max(2, window.devicePixelRatio), style = getComputedStyle(canvas);
    this.width = (!this.isPrinting && canvas.clientWidth) || 700;
    this.height = canvas.clientHeight || 150;
    this.laneHeight = (this.height - AXIS) / night.sleepers.length;
    this.isClose = this.span / this.width < CLOSE_SECONDS_PER_PIXEL;
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    Object.assign(canvas, { width: this.width * scale, height: this.height * scale });
    pen.scale(scale, scale);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
    const bins = Math.max(1, Math.min(Math.floor(this.width / BAR), Math.round(this.span / 20)));
    const counts = night.sleepers.map((sleeper) => this.countsOf(sleeper, bins));
    // Both lanes have one scale, and a lone snore does not fill it.
    const most = Math.max(this.span / bins / 6, ...counts.flat().map(total));
    for (const sleeper of night.sleepers) this.drawLane(sleeper, counts[sleeper.seat], most);
    this.drawTimes();
    if (this.chosen && !this.isPrinting) {
      const [seat, start, end] = this.chosen;
      Object.assign(pen, { strokeStyle: this.colour("accent"), lineWidth: 2 });
      pen.strokeRect(this.x(start) - 2, seat * this.laneHeight + 1, this.x(end) - this.x(start) + 4, this.laneHeight - 4);
    }
  }

  // For each bin, its snores of each loudness, and then those whose loudness is not known.
  countsOf(sleeper, bins) {
    const counts = Array.from({ length: bins }, () => [0, 0, 0, 0, 0]);
    for (const snore of sleeper.snores) {
      const bin = counts[Math.floor(((sleeper.toNight(middleOf(snore)) - this.start) / this.span) * bins)];
      if (bin) bin[sleeper.loudness(snore[3]) ?? 4]++;
    }
    return counts;
  }

  drawLane(sleeper, counts, most) {
    const { pen, night, laneHeight } = this, top = sleeper.seat * laneHeight, floor = top + laneHeight - MARKS - 2;
    const room = floor - top - (night.isCouple ? 16 : 6), fill = (loudness) => this.colour(loudness < 4 ? `loudness-${loudness}` : "unknown");
    const [from, to] = [this.start, this.end].map((time) => sleeper.fromNight(time));
    const each = (rows, draw) => rows.forEach((s) => s[1] >= from && s[0] <= to && draw(sleeper.toNight(s[0]), sleeper.toNight(s[1]), s));
    each([[sleeper.start, sleeper.end]], (start, end) => this.box(this.colour("card"), start, end, top, floor - top));
    each(sleeper.unheard, (start, end) => this.box(this.colour("rule"), start, end, top, floor - top, 0));
    if (this.isClose) {
      each(sleeper.segments.filter((s) => s[2] !== "silence"), (start, end, row) => {
        const loudness = sleeper.loudness(row[3]) ?? 4, isSnore = sleeper.isSnore(row);
        const height = room * (isSnore ? [0.4, 0.6, 0.8, 1, 0.6][loudness] : 0.15);
        this.box(isSnore ? fill(loudness) : this.colour("soft"), start, end, floor - height, height, 2);
      });
    } else {
      counts.forEach((bin, at) => bin.reduce((y, count, loudness) => {
        const height = count && Math.max(2, (room * count) / most), width = this.width / counts.length;
        pen.fillStyle = fill(loudness);
        pen.fillRect(at * width, y - height, width - (width > 5), height);
        return y - height;
      }, floor));
    }
    this.box(this.colour("rule"), this.start, this.end, floor, 1);
    each(sleeper.pauses, (start, end) => this.box(this.colour("pause"), start, end, floor + 3, 4, 2));
    each(sleeper.result.checked, (start, end) => this.box(this.colour("ink"), start, end, floor, 2, 2));
    Object.assign(pen, { fillStyle: this.colour("ink"), textAlign: "left" });
    if (night.isCouple) pen.fillText(sleeper.name, 4, top + 9);
  }

  drawTimes() {
    const { pen, night } = this, shift = night.offsets[0]?.[1] ?? 0;
    const step = STEPS.find((s) => (s / this.span) * this.width >= (s < 60 ? 84 : 62)) ?? this.span;
    Object.assign(pen, { textAlign: "center" });
    for (let time = Math.ceil((this.start + shift) / step) * step - shift; time <= this.end; time += step) {
      const words = night.clock(time, step < 60), half = pen.measureText(words).width / 2;
      this.box(this.colour("soft"), time, time, this.height - AXIS - 3, 4);
      pen.fillText(words, Math.max(half, Math.min(this.x(time), this.width - half)), this.height - 9);
    }
  }
}
