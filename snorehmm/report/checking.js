// Joins a night, its timeline and its player to the buttons and keys.
const LEAD = 1, LONGEST_EVENT = 8;
const KEYS = {
  " ": "play", s: "snore 1", S: "snore -1", p: "pause 1", P: "pause -1", u: "uncertain 1", U: "uncertain -1",
  r: "again", "[": "begin", "]": "finish", c: "confirm", Delete: "remove", Backspace: "remove", z: "undo",
};

class Checking {
  constructor(section) {
    this.find = (selector) => section.querySelector(selector);
    this.section = section;
    this.night = new Night(JSON.parse(this.find("script").textContent));
    this.player = new Player(this.night, section);
    this.timeline = new Timeline(this.night, section, (time, event) => this.pick(time, event));
    this.fields = [this.find(".from"), this.find(".to")];
    this.listen();
    this.refresh();
  }

  listen() {
    const { section, player } = this, panel = this.find(".check"), moment = this.find(".moment");
    this.night.addEventListener("change", () => this.refresh());
    player.addEventListener("moment", () => this.drawMoment());
    player.addEventListener("move", () => this.drawCursors());
    this.find(".file").addEventListener("change", ({ target }) => target.files[0] && player.attach(target.files[0]));
    section.addEventListener("dragover", (event) => event.preventDefault());
    section.addEventListener("drop", (event) => {
      event.preventDefault();
      if (event.dataTransfer.files[0]) player.attach(event.dataTransfer.files[0]);
    });
    section.addEventListener("click", ({ target }) => {
      const { action, label, start, end } = target.closest("button")?.dataset ?? {};
      if (action) this.act(action);
      if (label !== undefined) this.correct(label);
      if (start) this.visit([+start, +end]);
    });
    panel.addEventListener("keydown", (event) => {
      const { key, target } = event, label = panel.querySelector(`[data-key="${CSS.escape(key)}"]`);
      if (event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z")) return;
      if (target.matches(".from, .to") || (key === " " && !target.matches("canvas"))) return;
      if (!KEYS[key] && !label) return;
      event.preventDefault();
      label ? this.correct(label.dataset.label) : this.act(KEYS[key]);
    });
    for (const field of this.fields) field.addEventListener("input", () => {
      this.select(this.fields.map((f) => f.valueAsNumber), false);
    });
    const timeAt = ({ clientX }) => {
      const { left, width } = moment.getBoundingClientRect();
      return player.left + MOMENT * Math.min(1, Math.max(0, (clientX - left) / width));
    };
    moment.addEventListener("pointerdown", (event) => {
      moment.setPointerCapture(event.pointerId);
      player.audio.pause();
      this.anchor = timeAt(event);
      this.select(this.night.segments.find((s) => s[0] <= this.anchor && this.anchor < s[1]) ?? [NaN, NaN]);
    });
    moment.addEventListener("pointermove", (event) => {
      const time = timeAt(event);
      if (!moment.hasPointerCapture(event.pointerId) || Math.abs(time - this.anchor) < 0.15) return;
      this.select([Math.min(this.anchor, time), Math.max(this.anchor, time)].map((t) => +t.toFixed(2)));
    });
  }

  act(action) {
    const [name, direction] = action.split(" "), { night, player } = this, now = +player.time.toFixed(2);
    const [start, end] = this.chosen ?? [];
    if (direction) this.step(name, +direction);
    else if (name === "play") player.toggle();
    else if (name === "begin") this.select([now, end > now ? end : now + 1]);
    else if (name === "finish") this.select([start < now ? start : now - 1, now]);
    else if (name === "undo") night.undo();
    else if (name === "download") this.download();
    else if (name === "again" && this.chosen) this.hear();
    else if (name === "confirm" && this.event) this.correct(night.kind(this.event));
    // The sound was still there, so it is not called silence, which a model would then learn.
    else if (name === "remove" && this.event) this.correct(night.kind(this.event) === "other" ? "silence" : "other");
  }

  // The least certain come in the order of the model's doubt, which correcting must not shuffle.
  get uncertain() {
    const { original, start, end } = this.night;
    return this.doubts ??= original.segments
      .filter((s) => s[4] !== null && s[4] < 1 && s[2] !== "silence" && s[0] >= start && s[1] <= end)
      .map((s) => [s, s[4] + !this.night.isSnore(s) / 4])
      .sort((a, b) => a[1] - b[1]).map(([s]) => s);
  }

  step(kind, direction) {
    const spans = { snore: this.night.snores, pause: this.night.pauses }[kind];
    const from = this.chosen?.[0] ?? this.timeline.start - direction * 1e-6;
    const rank = (this.rank ?? -1) + direction;
    const next = !spans ? this.uncertain[rank] :
      direction > 0 ? spans.find((s) => s[0] > from) : spans.findLast((s) => s[0] < from);
    if (!next) return void (this.find(".chosen").textContent = "There are no more that way.");
    if (!spans) this.rank = rank;
    this.visit(next);
  }

  visit([start, end]) {
    const margin = Math.max(4, (end - start) / 4);
    this.timeline.show(start - margin, end + margin);
    this.select([start, end]);
    this.hear();
  }

  hear() {
    this.player.moveTo(this.chosen[0] - LEAD);
    if (this.player.name) this.player.play(this.player.time, this.chosen[1] + LEAD);
  }

  pick(time, event) {
    const isShort = event && event[1] - event[0] <= LONGEST_EVENT;
    this.select(isShort ? event : [+time.toFixed(2), +time.toFixed(2) + 1]);
    this.player.moveTo(isShort ? event[0] - LEAD : time);
    this.player.play();
  }

  select([from, to], fillsFields = true) {
    const start = Math.max(from, this.night.start), end = Math.min(to, this.night.end);
    this.chosen = start < end ? [start, end] : undefined;
    if (fillsFields) this.fields.forEach((field, i) => { field.value = this.chosen?.[i].toFixed(2) ?? ""; });
    this.showChosen();
  }

  get event() {
    const [start, end] = this.chosen ?? [];
    return this.night.segments.find((s) => Math.abs(s[0] - start) <= SLIVER && Math.abs(s[1] - end) <= SLIVER);
  }

  correct(label) { if (this.chosen) this.night.correct(...this.chosen, label); }

  download() {
    const file = new Blob([JSON.stringify(this.night.result)], { type: "application/json" });
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file) });
    link.download = this.night.download;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }

  // Buttons that cannot act stay focusable, so that the keys keep working after an undo.
  enable(selector, isOn) {
    for (const button of this.section.querySelectorAll(selector)) button.ariaDisabled = String(!isOn);
  }

  refresh() {
    const { edits, figures, isKept } = this.night,
      whole = (n, unit = "") => (Number.isNaN(n) ? "n/a" : rounded(n).toLocaleString("en") + unit);
    const texts = {
      count: whole(figures.count), index: whole(figures.index),
      snoring: spanText(figures.snoring), share: whole(100 * figures.share, "%"),
    };
    for (const figure of this.section.querySelectorAll("[data-live]")) {
      figure.dataset.first ??= figure.textContent;
      figure.textContent = edits.length ? texts[figure.dataset.live] : figure.dataset.first;
    }
    this.section.classList.toggle("edited", edits.length > 0);
    this.enable("[data-action=undo]", edits.length);
    this.find(".tally").textContent = !edits.length ? "No corrections yet." :
      `${edits.length} correction${edits.length > 1 ? "s" : ""}. Snores now: ${texts.count}. ` +
      (isKept ? "Kept in this browser." : "This browser cannot keep them: download before you leave.");
    this.showChosen();
  }

  showChosen() {
    const { chosen, event, night } = this;
    this.find(".chosen").textContent = event ? night.describe(event) :
      chosen ? `${(chosen[1] - chosen[0]).toFixed(1)} s from ${night.clock(chosen[0])}` : "Nothing is chosen.";
    this.enable("[data-label], [data-action=again]", chosen);
    this.enable("[data-action=confirm], [data-action=remove]", event);
    Object.assign(this.timeline, { chosen }).draw();
    this.drawMoment();
  }

  place(element, start, end) {
    const share = (time) => (100 * Math.min(MOMENT, Math.max(0, time - this.player.left))) / MOMENT;
    Object.assign(element.style, { left: `${share(start)}%`, width: `${share(end) - share(start)}%` });
    element.hidden = !(share(end) > share(start));
    return element;
  }

  drawMoment() {
    const { left } = this.player, { night } = this;
    const labels = night.segments.filter((s) => s[1] > left && s[0] < left + MOMENT).map((segment) => {
      const [start, end] = segment, label = night.kind(segment);
      const box = Object.assign(document.createElement("span"), { textContent: label });
      box.style.borderColor = night.colours.find(([name]) => name === label)[1];
      return this.place(box, start, end);
    });
    this.find(".labels").replaceChildren(...labels);
    this.place(this.find(".stretch"), ...(this.chosen ?? [0, 0]));
    this.find(".began").textContent = night.clock(left);
    this.find(".ends").textContent = night.clock(left + MOMENT);
    this.drawCursors();
  }

  drawCursors() {
    const { time, isPlaying } = this.player;
    this.timeline.mark(time);
    this.place(this.find(".moment .cursor"), time, time + 0.01);
    this.find("[data-action=play]").textContent = isPlaying ? "Stop" : "Play";
  }
}

// A folded night costs nothing until it is opened or printed.
for (const section of document.querySelectorAll(".night")) {
  let checking;
  const open = () => { checking ??= new Checking(section); };
  if (section.matches("details")) section.addEventListener("toggle", open);
  else open();
  window.addEventListener("beforeprint", () => {
    section.open = true;
    open();
    Object.assign(checking.timeline, { isPrinting: true }).draw();
  });
  window.addEventListener("afterprint", () => Object.assign(checking.timeline, { isPrinting: false }).draw());
}
