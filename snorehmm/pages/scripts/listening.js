// A night outside the correcting mode. Nothing here can change it, and nothing scrolls the page.
const LEAD = 1;

const seatOf = (element) => +(element.closest("[data-seat]")?.dataset.seat ?? 0);

class Listening {
  constructor(article, night, players) {
    Object.assign(this, { article, night, players, sleeper: night.sleepers[0], span: null });
    this.dock = article.querySelector(".dock");
    this.timeline = new Timeline(night, article.querySelector(".glance .timeline"), (sleeper, time, row) => {
      const start = Math.max(sleeper.start, Math.min(time, sleeper.end - 1));
      this.visit(sleeper, row ?? [start, start + 1], { goesOn: true, words: row ? undefined : `From ${night.clock(sleeper.toNight(start))}` });
    });
    this.correcting = new Correcting(article.querySelector(".correcting"), this);
    article.addEventListener("click", (event) => this.click(event.target.closest("button")));
    article.addEventListener("play", ({ target }) => document.dispatchEvent(new CustomEvent("playing", { detail: target })), true);
    document.addEventListener("playing", ({ detail }) => {
      for (const clip of article.querySelectorAll("audio")) if (clip !== detail) clip.pause();
    });
    for (const player of players) {
      player.addEventListener("notice", ({ detail }) => this.say(...detail));
      player.addEventListener("move", () => this.showPlaying());
    }
    night.addEventListener("change", () => this.refresh());
    window.addEventListener("beforeprint", () => this.timeline.setPrinting(true));
    window.addEventListener("afterprint", () => this.timeline.setPrinting(false));
    this.refresh();
  }

  get player() { return this.players[this.sleeper.track]; }

  clipOf(sleeper, kind) { return this.article.querySelector(`[data-seat="${sleeper.seat}"] audio[data-clip="${kind}"]`); }

  refresh() {
    const { article, night, players } = this;
    article.classList.toggle("quiet", night.sleepers.every((own) => !own.snores.length));
    article.classList.toggle("attached", players.every((player) => player.hasSound));
    article.classList.toggle("can-play", players.some((player) => player.hasSound) || Boolean(article.querySelector("audio")));
    article.querySelectorAll(".attach span").forEach((label, track) => {
      const whose = players.length > 1 ? ` for ${night.sleepers[track].name}` : "";
      if (players[track].hasSound) label.textContent = `Choose another recording${whose}`;
    });
  }

  click(button) {
    if (!button || button.closest("dialog")) return;
    const { action, step, move, start, end } = button.dataset, sleeper = this.night.sleepers[seatOf(button)];
    if (move) this.timeline.move(move);
    else if (step) this.step(sleeper, button.closest("[data-kind]").dataset.kind, +step);
    else if (start) this.visit(sleeper, [+start, +end], { zooms: true });
    else if (action === "loudest") this.playLoudest();
    else if (action === "sample") this.playSample(sleeper, sleeper.sample, "Typical");
    else if (action === "correct") this.correcting.open();
    else if (action === "play") this.player.isPlaying ? this.player.stop() : this.hear();
    else if (action === "dismiss") this.dismiss();
  }

  dismiss() {
    this.player.stop();
    this.dock.hidden = true;
    this.timeline.highlight();
  }

  step(sleeper, kind, direction) {
    const rows = sleeper.list(kind), from = sleeper === this.sleeper && this.span ? this.span[0] : -Infinity;
    const next = direction > 0 ? rows.findIndex((s) => s[0] > from) : rows.findLastIndex((s) => s[0] < from);
    const at = next < 0 ? (direction > 0 ? 0 : rows.length - 1) : next;
    if (rows.length) this.visit(sleeper, rows[at], { words: `${whole(at + 1)} of ${whole(rows.length)}: ${sleeper.describe(rows[at])}` });
  }

  playLoudest() {
    const overRoom = ([own, row]) => (row ? row[3] - (own.room ?? 0) : -Infinity);
    const [sleeper, row] = this.night.sleepers.map((own) => [own, own.list("loudest")[0] ?? own.snores[0]]).sort((a, b) => overRoom(b) - overRoom(a))[0];
    this.playSample(sleeper, row, "Loudest");
  }

  // From the recording; or else from a clip in the page, if that is still a snore.
  playSample(sleeper, span, kind) {
    const clip = this.clipOf(sleeper, kind), own = clip && [+clip.dataset.start, +clip.dataset.end];
    if (!this.players[sleeper.track].hasSound && clip && sleeper.snoresIn(own).length) {
      this.visit(sleeper, own, { isSilent: true });
      clip.currentTime = 0;
      clip.play().catch(() => {});
    } else if (span) this.visit(sleeper, span);
    else this.say(`${sleeper.name} never snored alone, so there is no clean sample.`);
  }

  visit(sleeper, span, { goesOn, zooms, isSilent, words } = {}) {
    this.player.stop();
    Object.assign(this, { sleeper, span: span.slice(0, 2), goesOn });
    const margin = Math.max(15, (span[1] - span[0]) / 4);
    if (zooms) this.timeline.show(sleeper.toNight(span[0]) - margin, sleeper.toNight(span[1]) + margin);
    this.timeline.highlight(sleeper, span);
    this.dock.querySelector(".chosen").textContent = words ?? sleeper.describe(span);
    if (isSilent) this.say("");
    else this.hear();
  }

  hear(span = this.span, goesOn = this.goesOn) {
    const { player } = this;
    if (!player.hasSound) return this.say(this.night.address ? "This night has no sound to play." : "To listen, first choose the recording.");
    this.say(player.warning ?? "", Boolean(player.warning));
    return player.play(span[0] - LEAD, goesOn ? Infinity : span[1] + LEAD);
  }

  // The dock is fixed in the window, so a message is seen wherever the page has been scrolled to.
  say(words, isWrong = false) {
    for (const dock of document.querySelectorAll(".dock")) dock.hidden = dock !== this.dock || this.correcting.isOpen;
    for (const notice of this.article.querySelectorAll(".notice")) {
      Object.assign(notice, { textContent: words, className: isWrong ? "notice wrong" : "notice" });
    }
    this.refresh();
    this.showPlaying();
  }

  showPlaying() {
    const { player } = this;
    for (const button of this.article.querySelectorAll("[data-action=play]")) {
      button.textContent = player.isPlaying ? "Stop" : "Play";
      button.classList.toggle("idle", !(player.hasSound && this.span));
    }
    if (this.correcting.isOpen) this.correcting.moment.follow(player);
  }
}

// A printout has every figure, so what is folded away is opened for it.
window.addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open]):not(.screen)")];
  for (const details of folded) details.open = true;
  document.documentElement.classList.add("printing");
  window.addEventListener("afterprint", () => {
    for (const details of folded) details.open = false;
    document.documentElement.classList.remove("printing");
  }, { once: true });
});
