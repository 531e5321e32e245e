// A night that the server keeps: it stores each correction, and cuts the sound.
const PIECE_SECONDS = 60, UNREACHABLE = "The computer that runs the app cannot be reached. Nothing was saved.";

async function post(address, values = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) };
  const response = await fetch(address, request).catch(() => { throw new Refusal(UNREACHABLE); });
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw new Refusal(answer?.detail ?? "The app failed. Its terminal may say why.");
  return answer ?? {};
}

const regionJson = (article, name) => JSON.parse(article.querySelector(`[data-region=${name}]`).textContent);

class ServedNight extends Night {
  constructor(article) {
    super(regionJson(article, "data"));
    Object.assign(this, { article, state: regionJson(article, "state"), sending: Promise.resolve() });
  }

  get canUndo() { return this.state.undo > 0; }
  get canRedo() { return this.state.redo > 0; }

  // After the page has been fetched anew.
  reload() {
    const { sleepers, ...rest } = regionJson(this.article, "data");
    Object.assign(this, rest, { state: regionJson(this.article, "state") });
    this.sleepers.forEach((own, seat) => own.load(sleepers[seat]));
    this.changed();
  }

  // One at a time, so that they are stored in the order in which they were made.
  send(action, values) {
    const sent = this.sending.then(() => post(`${this.address}/${action}`, values()).finally(refresh));
    this.sending = sent.catch(() => {});
    return sent;
  }

  correct(edits) {
    return this.send("correct", () => ({ stretches: edits.map(([seat, ...rest]) => [this.sleepers[seat].result.sleeper.name, ...rest]) }));
  }

  undo() { return this.send("step", () => ({ is_undo: true, corrections: this.state.undo })); }
  redo() { return this.send("step", () => ({ is_undo: false, corrections: this.state.undo })); }
}

class ServedPlayer extends Player {
  constructor(night, track) {
    super(night, track);
    Object.assign(this, { track, hasSound: night.hasSound, boostDb: this.gainDb });
    this.audio.addEventListener("error", () => this.say("The sound could not be fetched.", true));
    this.audio.addEventListener("ended", () => {
      const next = this.origin + PIECE_SECONDS;
      if (next < Math.min(this.until, this.lasts[0])) this.play(next, this.until);
    });
  }

  // Only the spectrogram needs Web Audio, which an iPhone's silent switch mutes.
  cue() {
    if (this.context || document.querySelector(".correcting[open]")) this.connect();
    const seconds = Math.max(0.1, Math.min(PIECE_SECONDS, this.until - this.time));
    const sleeper = this.night.sleepers[this.track].result.sleeper.name;
    this.origin = this.time;
    this.audio.src = `${this.night.address}/sound?${new URLSearchParams({ start: this.time, seconds, gain: this.gainDb, sleeper })}`;
  }
}
