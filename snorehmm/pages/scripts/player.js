// Playing one recording. `time` is in that recording's seconds.
const CONVERT = "Convert it, as with: ffmpeg -i", LOUDEST_PLAYED_DB = -16, MOST_GAIN_DB = 40;

class Player extends EventTarget {
  constructor(night, track) {
    super();
    const own = night.sleepers.filter((sleeper) => sleeper.track === track);
    Object.assign(this, { night, name: night.recordings[track], lasts: own[0].lasts, time: 0, origin: 0, until: Infinity, volume: 0 });
    // Phones record a bedroom faintly, so the loudest snore is brought up to a comfortable level.
    const loudest = Math.max(...own.map((sleeper) => sleeper.list("loudest")[0]?.[3] ?? (sleeper.room ?? -60) + 30));
    this.gainDb = Math.min(MOST_GAIN_DB, Math.max(0, LOUDEST_PLAYED_DB - loudest));
    this.audio = new Audio();
    this.audio.addEventListener("play", () => {
      document.dispatchEvent(new CustomEvent("playing", { detail: this.audio }));
      this.follow();
    });
    document.addEventListener("playing", ({ detail }) => detail !== this.audio && this.stop());
    for (const name of ["pause", "timeupdate"]) this.audio.addEventListener(name, () => this.moved());
  }

  get isPlaying() { return !this.audio.paused; }

  say(words, isWrong = false) { this.dispatchEvent(new CustomEvent("notice", { detail: [words, isWrong] })); }

  // Browsers allow this only after a click or a key.
  connect() {
    if (!this.context) {
      this.context = new AudioContext();
      this.gain = new GainNode(this.context);
      this.analyser = new AnalyserNode(this.context, { fftSize: 2048, smoothingTimeConstant: 0 });
      // A limiter, so that a cough does not hurt when faint breaths are turned up.
      const limiter = new DynamicsCompressorNode(this.context, { threshold: -6, knee: 0, ratio: 20 });
      this.context.createMediaElementSource(this.audio).connect(this.analyser).connect(this.gain)
        .connect(limiter).connect(this.context.destination);
    }
    this.context.resume();
  }

  play(start, until = Infinity) {
    Object.assign(this, { time: Math.max(0, start), until });
    this.cue();
    this.dispatchEvent(new Event("jump"));
    // A pause or another file cuts the request short; a file that cannot play has its own event.
    this.audio.play().catch(() => {});
  }

  stop() { this.audio.pause(); }

  moved() {
    if (this.audio.readyState && !this.audio.seeking) this.time = this.origin + this.audio.currentTime;
    if (this.time >= this.until) this.stop();
    this.dispatchEvent(new Event("move"));
  }

  follow() {
    cancelAnimationFrame(this.frame);
    this.moved();
    if (this.isPlaying) this.frame = requestAnimationFrame(() => this.follow());
  }
}

// Plays the reader's own file from disk. The browser reads only the part that it plays.
class FilePlayer extends Player {
  constructor(night, track) {
    super(night, track);
    this.audio.addEventListener("loadedmetadata", () => this.index || this.check(this.audio.duration));
    this.audio.addEventListener("error", () => this.doubt(`This browser cannot play ${this.file.name}. ${this.remedy}`));
  }

  get hasSound() { return Boolean(this.file); }
  get remedy() { return `${CONVERT} "${this.file.name}" "${this.file.name.replace(/\.[^.]*$/, "")}.flac"`; }

  // A doubt about the file is repeated whenever it is played.
  doubt(words) { this.say(this.warning = words, true); }

  async attach(file) {
    this.stop();
    this.say("Reading…");
    const index = await indexOf(file).catch(() => undefined);
    Object.assign(this, { file, index, origin: 0, warning: null });
    if (index) this.check(index.seconds);
    else this.load(file);
  }

  load(blob) {
    URL.revokeObjectURL(this.audio.src);
    this.audio.src = URL.createObjectURL(blob);
  }

  check(seconds) {
    const { lasts } = this, { name } = this.file;
    const stem = (own) => own.replace(/\.[^.]*$/, "").toLowerCase(), slack = 1 + lasts[0] / 2000;
    const wanted = `${lasts[0] === lasts[1] ? "" : "at least "}${spanText(lasts[0])}`;
    const isGuessed = this.index ? this.index.skipped > LONGEST_FRAME : !Number.isFinite(seconds) || /\.(mp3|aac|adts)$/i.test(name);
    if (isGuessed) this.doubt(`The right moment cannot be found in ${name}. ${this.remedy}`);
    else if (seconds < lasts[0] - slack || seconds > (lasts[1] ?? Infinity) + slack) {
      this.doubt(`${name} may be the wrong file: it lasts ${spanText(seconds)}, and this night ${wanted}.`);
    } else if (this.name && stem(this.name) !== stem(name)) {
      this.doubt(`${name} may be the wrong file: this night was made from ${this.name}.`);
    } else this.say(`${name} is ready. Touch the night anywhere to listen.`);
  }

  cue() {
    this.connect();
    this.gain.gain.value = 10 ** ((this.gainDb + this.volume) / 20);
    if (this.index) {
      const { marks, type } = this.index, [origin, byte] = marks.findLast(([at]) => at <= this.time) ?? marks[0];
      this.origin = origin;
      this.load(this.file.slice(byte, undefined, type));
    } else {
      this.audio.currentTime = this.time;
    }
  }
}

async function secondsOf(file) {
  const index = await indexOf(file).catch(() => undefined), audio = new Audio();
  if (index) return index.seconds;
  await new Promise((done) => Object.assign(audio, { onloadedmetadata: done, onerror: done, src: URL.createObjectURL(file) }));
  URL.revokeObjectURL(audio.src);
  return audio.duration;
}
