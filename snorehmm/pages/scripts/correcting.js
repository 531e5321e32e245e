// The correcting mode. Its buttons act on the chosen sound, which only the reader ever changes.
const DOUBLE_TAP_MS = 350;

class Correcting {
  constructor(dialog, view) {
    Object.assign(this, { dialog, view, night: view.night, lastTap: -Infinity, ranks: {} });
    this.find = (selector) => dialog.querySelector(selector);
    this.moment = new Moment(this.night, this.find(".moment"));
    this.timeline = new Timeline(this.night, this.find(".timeline"), (sleeper, time, row) => {
      const start = +Math.max(sleeper.start, Math.min(time, sleeper.end - 1)).toFixed(2);
      this.choose(sleeper, row ?? [start, start + 1], true);
    });
    this.watchMoment();
    dialog.addEventListener("click", (event) => this.click(event));
    dialog.addEventListener("keydown", (event) => this.key(event));
    dialog.addEventListener("close", () => view.dismiss());
    dialog.addEventListener("input", ({ target }) => {
      if (target.type === "range") for (const player of view.players) player.volume = +target.value;
    });
    this.find(".walk").addEventListener("change", () => this.step(1));
    this.night.addEventListener("change", () => this.isOpen && this.refresh());
  }

  get isOpen() { return this.dialog.open; }
  get walk() { return this.find(".walk").value; }

  watchMoment() {
    const { moment, view } = this;
    let anchor;
    onGestures(moment.element, {
      press: (event) => { anchor = moment.timeAt(event); },
      tap: () => view.span && this.choose(view.sleeper, view.sleeper.list("sound").find((s) => s[0] <= anchor && anchor < s[1]) ?? view.span, true),
      drag: (event) => view.span && this.choose(view.sleeper, [anchor, moment.timeAt(event)].sort((a, b) => a - b)),
    });
  }

  open() {
    const { view, night } = this;
    view.dismiss();
    this.dialog.showModal();
    this.find(".desk").focus();
    this.lastTap = performance.now();
    this.showMore(false);
    for (const option of this.find(".walk").options) option.hidden = option.disabled = night.sleepers.every((own) => !own.list(option.value).length);
    this.find(".walk").value = [...this.find(".walk").options].find((option) => !option.hidden)?.value ?? "";
    view.say(view.player.warning ?? (view.player.hasSound || night.address ? "" : "To listen, press Done and choose the recording."), Boolean(view.player.warning));
    if (view.span && view.sleeper.rowOf(view.span)) this.choose(view.sleeper, view.span);
    else {
      this.choose(view.sleeper, null);
      if (this.walk) this.step(1, false);
    }
  }

  choose(sleeper, span, isPlayed = false) {
    const { view } = this, [start, end] = [Math.max(span?.[0], sleeper.start), Math.min(span?.[1], sleeper.end)];
    view.player.stop();
    Object.assign(view, { sleeper, span: start < end ? [start, end] : null, goesOn: false });
    this.ask(null);
    this.timeline.highlight(sleeper, view.span);
    if (isPlayed && view.span && view.player.hasSound) view.hear();
    this.refresh();
  }

  // A couple's sounds are gone through together, on the night's one clock.
  step(direction, isPlayed = true) {
    const { view, walk } = this, isRanked = walk === "doubtful" || walk === "loudest";
    const all = () => this.night.sleepers.flatMap((own) => own.list(walk).map((row, rank) => [own, row, isRanked ? rank : own.toNight(row[0])]))
      .sort((a, b) => a[2] - b[2]);
    let next;
    if (isRanked) {
      // The order is fixed at the first step, so that a correction skips nothing.
      const ranking = this.ranks[walk] ??= { rows: all(), at: -1 };
      let at = ranking.at + direction;
      while (direction > 0 && walk === "doubtful" && ranking.rows[at]?.[0].isChecked(ranking.rows[at][1])) at++;
      if ((next = ranking.rows[at])) ranking.at = at;
    } else {
      const from = view.span ? view.sleeper.toNight(view.span[0]) : -Infinity;
      next = direction > 0 ? all().find((own) => own[2] > from + 1e-6) : all().findLast((own) => own[2] < from - 1e-6);
    }
    if (next) this.choose(next[0], next[1], isPlayed);
    else view.say("There are no more that way.");
  }

  click(event) {
    const button = event.target.closest("button"), { action, step, move, label, back } = button?.dataset ?? {};
    // The second click of a double one, or of a double tap, never changes anything.
    const isRepeat = event.detail > 1 || (event.pointerType === "touch" && event.timeStamp - this.lastTap < DOUBLE_TAP_MS);
    this.lastTap = event.timeStamp;
    if (step) this.step(+step);
    else if (move) this.timeline.move(move);
    else if (isRepeat) return;
    else if (label !== undefined) this.label(button);
    else if (back) this.night.undo(back);
    else if (action) this.act(action);
  }

  key(event) {
    const { key, target, repeat, altKey, ctrlKey, metaKey } = event, action = { z: "undo", Z: "redo", y: "redo", " ": "play" }[key];
    if (key === "Enter" && target.matches(".from, .to")) return this.act("typed");
    if (key === "Enter" && repeat) return event.preventDefault();
    const isModified = altKey || ((ctrlKey || metaKey) && !["undo", "redo"].includes(action));
    if (isModified || !this.find(".more").hidden || (target.matches("select") && !/^\d$/.test(key))) return undefined;
    const choice = /^[1-9]$/.test(key) && this.dialog.querySelectorAll("[data-label]")[key - 1], direction = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!(action || choice || direction)) return undefined;
    event.preventDefault();
    if (direction) return this.step(direction);
    // Firefox would press the focused button when Space is let go.
    this.find(".desk").focus();
    if (repeat) return undefined;
    return choice ? this.label(choice) : this.act(action);
  }

  act(action) {
    const { view, night, pending } = this;
    if (action === "done") this.dialog.close();
    else if (action === "more") this.showMore(this.find(".more").hidden);
    else if (action === "play" && view.span) view.player.isPlaying ? view.player.stop() : view.hear();
    else if (action === "undo" && night.canUndo) this.change(() => night.undo(), "Undone.");
    else if (action === "redo" && night.canRedo) this.change(() => night.redo(), "Redone.");
    else if (action === "download") night.save();
    else if (action === "typed") this.typed();
    else if (action === "cancel" || action === "confirm") this.ask(null);
    if (action === "confirm") pending?.();
  }

  label(button) {
    const { view: { sleeper, span }, night } = this, { label: kind, owner } = button.dataset;
    if (!span || this.pending) return;
    try {
      const edits = night.plan(sleeper, span, kind, night.sleepers[owner]), question = night.question(sleeper, span, kind, edits);
      const words = `${night.clock(sleeper.toNight(span[0]))}, ${spanText(span[1] - span[0])}: ${button.textContent}`;
      const correct = () => this.change(() => night.correct(edits, words), `Saved as “${button.textContent}”.`);
      if (question) this.ask(question, correct);
      else correct();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.view.say(error.message, true);
    }
  }

  async change(work, words) {
    this.ask(null);
    try {
      await work();
      const counts = this.night.sleepers.map((own) => `${this.night.isCouple ? `${own.name}: ` : ""}${counted(own.snores.length, "snore")}`);
      this.view.say(`${words} Now ${counts.join(", ")}.`);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.view.say(error.message, true);
    }
  }

  ask(question, pending = null) {
    this.pending = pending;
    this.find(".question").hidden = !question;
    this.find(".question p").textContent = question;
    this.find(".choices").classList.toggle("idle", Boolean(question) || !this.view.span);
  }

  showMore(isShown) {
    this.find(".more").hidden = !isShown;
    Object.assign(this.find("[data-action=more]"), { ariaExpanded: String(isShown), textContent: isShown ? "Back" : "More" });
    for (const covered of this.dialog.querySelectorAll(".desk > :not(.top)")) covered.inert = isShown;
    this.find(".problem").textContent = this.night.offsets.length ? "Type times of day, such as 02:00, 0200 or 2am." : "Type times into the recording, such as 1h05m or 90s.";
  }

  typed() {
    const { sleeper } = this.view, fields = [this.find(".from"), this.find(".to")], times = fields.map((field) => this.night.parse(field.value));
    fields.forEach((field, i) => { field.ariaInvalid = String(Number.isNaN(times[i])); });
    if (times[0] < times[1]) {
      this.choose(sleeper, times.map((time) => sleeper.fromNight(time)));
      this.showMore(false);
      this.find(".desk").focus();
    } else {
      this.find(".problem").textContent = `Type two times, in order, from ${this.night.clock(this.night.start)} to ${this.night.clock(this.night.end)}.`;
    }
  }

  refresh() {
    const { night, view } = this, { sleeper, span } = view, row = span && sleeper.rowOf(span), kind = row && sleeper.kind(row);
    this.find(".chosen").textContent = span ? `${sleeper.describe(span)}. What is it?` : "Touch the night to choose a moment.";
    this.moment.show(sleeper, span);
    for (const button of this.dialog.querySelectorAll("[data-label]")) {
      const { label, owner = sleeper.seat } = button.dataset, isOwn = +owner === sleeper.seat;
      button.ariaPressed = String(isOwn ? label === kind : kind === PARTNER);
    }
    this.find(".choices").classList.toggle("idle", Boolean(this.pending) || !span);
    for (const control of this.dialog.querySelectorAll(".walk, [data-step]")) control.classList.toggle("idle", !this.walk);
    for (const [action, applies] of [["undo", night.canUndo], ["redo", night.canRedo], ["download", night.canUndo || night.canRedo]]) {
      this.find(`[data-action=${action}]`)?.classList.toggle("idle", !applies);
    }
    view.showPlaying();
    // A control that is hidden loses the focus, and the keys would go with it.
    if (document.activeElement.closest(".idle, [hidden]") || !this.dialog.contains(document.activeElement)) this.find(".desk").focus();
    if (!night.address) this.showHistory();
  }

  showHistory() {
    const { edits, isKept } = this.night;
    this.find(".kept").textContent = !edits.length ? "There are none yet." :
      isKept ? "This browser keeps them. Download them to use them anywhere else." : "This browser cannot keep them: download them before you leave.";
    this.find(".history").replaceChildren(...edits.map(({ id, words }) => {
      const item = document.createElement("li"), button = Object.assign(document.createElement("button"), { textContent: "Take back" });
      button.dataset.back = id;
      item.append(`${words} `, button);
      return item;
    }));
  }
}
