// One night's checking view. `current` is the one stretch that every button acts on. It follows
// what is played, except while that is a stretch which the reader chose.
const LEAD = 1, SNORE_HELD = 2, CORRECTING = ["confirm", "remove", "give"];

class Checking {
  constructor(section) {
    this.find = (selector) => section.querySelector(selector);
    this.section = section;
    this.night = new Night(JSON.parse(this.find("script").textContent));
    this.player = new Player(this.night, section);
    this.timeline = new Timeline(this.night, section);
    this.moment = new Moment(this.night, this.player, section);
    this.fields = [this.find(".from"), this.find(".to")];
    Object.assign(this, { current: null, heldUntil: 0, walk: "snore", ranks: {} });
    this.listen();
    this.refresh();
  }

  listen() {
    const { section, night, player, timeline, moment } = this;
    night.addEventListener("change", () => this.refresh());
    player.addEventListener("move", () => this.follow());
    this.find(".file").addEventListener("change", ({ target }) => target.files[0] && player.attach(target.files[0]));
    // A button acts on what was current when it was pressed.
    this.find(".bench").addEventListener("pointerdown", () => { this.pressedAt = performance.now(); });
    section.addEventListener("click", ({ target, detail }) => {
      const { action, label, move, back } = target.closest("button")?.dataset ?? {};
      this.pressedAt = undefined;
      if (detail > 1 && (label !== undefined || back || CORRECTING.includes(action))) return;
      if (action) this.act(action);
      if (label !== undefined) this.correct(label);
      if (move) timeline.move(move);
      if (back) night.takeBack(back);
    });
    for (const field of this.fields) {
      field.addEventListener("focus", () => player.stop());
      field.addEventListener("input", () => this.typed());
    }
    this.onStretch(timeline.canvas, timeline, (event) => this.pick(timeline.timeAt(event), timeline.segmentAt(event)));
    this.onStretch(moment.element, moment, (_, time) => {
      player.stop();
      this.choose(night.segments.find((s) => s[0] <= time && time < s[1]));
    });
  }

  onStretch(element, surface, tap) {
    let anchor, before;
    onGestures(element, {
      press: (event) => { [anchor, before] = [surface.timeAt(event), this.current]; },
      tap: (event) => tap(event, anchor),
      drag: (event) => {
        const ends = [anchor, surface.timeAt(event)].map((time) => +time.toFixed(2));
        if (event.shiftKey && surface.pan) return surface.pan(anchor - surface.timeAt(event));
        this.player.stop();
        this.choose(ends.sort((a, b) => a - b));
        if (surface !== this.moment && this.current) this.cue();
      },
      cancel: () => this.choose(before),
      pinch: surface.pinch?.bind(surface),
      hover: surface.describe?.bind(surface),
    });
  }

  act(action) {
    const [name, direction] = action.split(" "), { night, player, current, event } = this, now = +player.time.toFixed(2);
    if (direction) this.step(name, +direction);
    else if (name === "back") this.step(this.walk, -1);
    else if (name === "play") player.isPlaying ? player.stop() : player.play();
    else if (name === "begin") this.choose([now, current?.[1] > now ? current[1] : now + 1], Infinity);
    else if (name === "finish") this.choose([current?.[0] < now ? current[0] : now - 1, now], Infinity);
    else if (name === "undo") night.takeBack();
    else if (name === "redo") night.redo();
    else if (name === "download") this.download();
    else if (name === "again" && current) this.hear();
    else if (name === "confirm" && event) this.correct(night.kind(event));
    // The sound was still there, so it is not called silence, which a model would then learn.
    else if (name === "remove" && this.isRemovable) this.correct("other");
    else if (name === "give" && this.isGivable) this.give();
  }

  get event() {
    const [start, end] = this.current ?? [];
    return this.night.segments.find((s) => Math.abs(s[0] - start) <= SLIVER && Math.abs(s[1] - end) <= SLIVER);
  }

  get isRemovable() { return !!this.event && !["other", "silence", NOT_SLEEPER].includes(this.night.kind(this.event)); }
  get snoresChosen() { return this.night.snores.filter((s) => covered([s], ...(this.current ?? [0, 0])) > (s[1] - s[0]) / 2); }
  get isGivable() { return !!this.night.result.sleeper?.partner && this.snoresChosen.length > 0; }

  correct(label) { if (this.current) this.night.correct([...this.current, label]); }

  give() {
    const { night } = this;
    for (const [start, end] of this.snoresChosen) {
      const theirs = [start, end].map((time) => night.forPartner(time)), whole = night.partner?.original;
      night.correct([start, end, PARTNER], whole && theirs[0] >= whole.start && theirs[1] <= whole.end && [...theirs, "snore"]);
    }
  }

  step(walk, direction) {
    const { night, player, timeline, current } = this;
    let next;
    this.walk = walk;
    if (walk === "snore" || walk === "pause") {
      const spans = walk === "snore" ? night.snores : night.pauses;
      const place = current && (direction < 0 || player.time < this.heldUntil) ? current[0] : player.time - 1e-6;
      // The reader may have moved the timeline to another part of the night.
      const from = timeline.start - LEAD <= place && place <= timeline.end ? place : timeline.start - 1e-6;
      next = direction > 0 ? spans.find((s) => s[0] > from) : spans.findLast((s) => s[0] < from);
    } else {
      const ranked = walk === "uncertain" ? night.uncertain :
        this.loudest ??= night.snores.filter((s) => night.level(s) !== null).sort((a, b) => night.level(b) - night.level(a));
      const isPassed = (s) => direction > 0 && night.isChecked(s) && (walk === "uncertain" || !night.snores.some((own) => own[0] === s[0]));
      let rank = (this.ranks[walk] ?? -1) + direction;
      while (ranked[rank] && isPassed(ranked[rank])) rank += direction;
      if ((next = ranked[rank])) this.ranks[walk] = rank;
    }
    if (next) this.visit(next);
    else this.find(".readout").textContent = "There are no more that way.";
  }

  visit(span) {
    const margin = Math.max(15, (span[1] - span[0]) / 4);
    this.timeline.show(span[0] - margin, span[1] + margin);
    this.choose(span);
    if (this.current) this.hear();
  }

  cue() { this.player.moveTo(this.current[0] - LEAD); }

  hear() {
    this.heldUntil = this.current[1] + LEAD + 0.5;
    this.cue();
    this.player.play(this.current[1] + LEAD);
  }

  pick(time, segment) {
    const isEvent = segment && segment[2] !== "silence" && segment[1] - segment[0] <= LONGEST_EVENT;
    this.choose(isEvent ? segment : null);
    this.player.moveTo(isEvent ? segment[0] - LEAD : time);
    this.player.play();
  }

  // A snore stays current for a moment, since nobody presses a key at once.
  follow() {
    const { night, player, timeline } = this, { time, isPlaying } = player;
    this.find("[data-action=play]").textContent = isPlaying ? "Stop" : "Play";
    timeline.mark(time, isPlaying);
    if (!isPlaying || time < this.heldUntil || performance.now() < this.pressedAt + 1500) return;
    const recent = night.segments.filter((s) => s[0] <= time && time < s[1] + SNORE_HELD && s[2] !== "silence" && s[1] - s[0] >= 0.1);
    const event = recent.findLast((s) => night.isSnore(s)) ?? recent.at(-1);
    if (event?.[0] !== this.current?.[0] || event?.[1] !== this.current?.[1]) this.choose(event, 0);
  }

  typed() {
    const times = this.fields.map((field) => this.night.parse(field.value));
    this.fields.forEach((field, i) => { field.ariaInvalid = String(Number.isNaN(times[i])); });
    this.choose(times, undefined, false);
    if (this.current) this.cue();
    else this.find(".chosen").textContent = `Type two times, such as ${this.night.clock(this.night.end)}.`;
  }

  choose(span, heldUntil = span ? span[1] + LEAD : 0, fillsFields = true) {
    const start = Math.max(span?.[0], this.night.start), end = Math.min(span?.[1], this.night.end);
    this.current = start < end ? [start, end] : null;
    this.heldUntil = heldUntil;
    if (fillsFields) this.fields.forEach((field, i) => Object.assign(field, { value: this.current ? this.night.exact(this.current[i]) : "", ariaInvalid: "false" }));
    this.showCurrent();
  }

  download() {
    const file = new Blob([JSON.stringify(this.night.result)], { type: "application/json" });
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file) });
    link.download = this.night.download;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }

  // Buttons that cannot act stay focusable.
  enable(selector, isOn) {
    for (const button of this.section.querySelectorAll(selector)) button.ariaDisabled = String(!isOn);
  }

  refresh() {
    const { night } = this, { edits, figures, isKept } = night;
    const whole = (n, unit = "") => (Number.isNaN(n) ? "n/a" : rounded(n).toLocaleString("en") + unit);
    const texts = {
      count: whole(figures.count), index: whole(figures.index),
      snoring: spanText(figures.snoring), share: whole(100 * figures.share, "%"),
    };
    for (const place of document.querySelectorAll(`#${this.section.id}, [data-night=${this.section.id}]`)) {
      place.classList.toggle("edited", edits.length > 0);
      for (const figure of place.querySelectorAll("[data-live]")) {
        figure.dataset.first ??= figure.textContent;
        figure.textContent = edits.length ? texts[figure.dataset.live] : figure.dataset.first;
        if (figure.dataset.live === "count") figure.nextSibling.textContent = figure.textContent === "1" ? "snore" : "snores";
      }
    }
    this.enable("[data-action=undo]", edits.length);
    this.enable("[data-action=redo]", night.undone.length);
    this.find(".tally").textContent = !edits.length ? "No corrections yet." :
      `${edits.length} correction${edits.length > 1 ? "s" : ""}. Snores now: ${texts.count}. ` +
      (isKept ? "Kept in this browser." : "This browser cannot keep them: download before you leave.");
    this.find(".history ol").replaceChildren(...edits.map(({ id, edit: [start, end, label] }) => {
      const button = (textContent, data) => {
        const made = Object.assign(document.createElement("button"), { textContent, className: "link" });
        Object.assign(made.dataset, data);
        return made;
      };
      const item = document.createElement("li");
      item.append(button(night.clock(start), { start, end }), ` ${spanText(end - start)} as ${label} `, button("Take back", { back: id }));
      return item;
    }));
    this.showCurrent();
    this.section.dispatchEvent(new Event("corrected", { bubbles: true }));
  }

  showCurrent() {
    const { current, event, night } = this;
    this.find(".chosen").textContent = event ? night.describe(event) :
      current ? `${spanText(current[1] - current[0])} from ${night.clock(current[0])}` : "Nothing is chosen.";
    this.enable("[data-label], [data-action=again]", current);
    this.enable("[data-action=confirm]", event);
    this.enable("[data-action=remove]", this.isRemovable);
    this.enable("[data-action=give]", this.isGivable);
    this.timeline.highlight(current);
    this.moment.draw(current);
  }
}
