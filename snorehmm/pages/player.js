// Plays the reader's recording from disk. The browser reads only the part that it plays.
const CONVERT = "Convert it, as with: ffmpeg -i";

class Player extends EventTarget {
  constructor(night, section) {
    super();
    Object.assign(this, { night, time: night.start, origin: 0, until: Infinity });
    this.audio = section.querySelector(".recording");
    this.notice = section.querySelector(".notice");
    this.volume = section.querySelector(".volume");
    this.volume.addEventListener("input", () => this.setGain());
    this.audio.addEventListener("loadedmetadata", () => this.index || this.checkFile(this.audio.duration));
    this.audio.addEventListener("error", () => this.say(
      `This browser cannot play ${this.file.name}. If it is the recording, it may be Apple Lossless. ${this.remedy}`, true));
    this.audio.addEventListener("play", () => this.follow());
    for (const name of ["pause", "timeupdate"]) this.audio.addEventListener(name, () => this.moved());
    this.say(`To listen, press “Recording…” and choose ${night.recording || "it"}, or drop it on the page. It is sent nowhere.`);
  }

  get isPlaying() { return !this.audio.paused; }
  get remedy() { return `${CONVERT} "${this.file.name}" "${this.file.name.replace(/\.[^.]*$/, "")}.flac"`; }

  say(words, isWrong = false) {
    this.notice.textContent = words;
    this.notice.className = isWrong ? "notice wrong" : "notice";
  }

  async attach(file) {
    this.audio.pause();
    this.say("Reading…");
    const index = await indexOf(file).catch(() => undefined);
    Object.assign(this, { file, index, origin: 0 });
    if (index) this.checkFile(index.seconds);
    else this.load(file);
    this.moveTo(this.time);
  }

  load(blob) {
    URL.revokeObjectURL(this.audio.src);
    this.audio.src = URL.createObjectURL(blob);
  }

  checkFile(seconds) {
    const { recording, lasts } = this.night, { name } = this.file;
    const stem = (own) => own.replace(/\.[^.]*$/, "").toLowerCase(), slack = 1 + lasts[0] / 2000;
    const wanted = `${lasts[0] === lasts[1] ? "" : "at least "}${spanText(lasts[0])}`;
    const isGuessed = this.index ? this.index.skipped > LONGEST_FRAME : !Number.isFinite(seconds) || /\.(mp3|aac|adts)$/i.test(name);
    if (isGuessed) {
      this.say(`The right moment cannot be found in ${name}, so do not trust it for correcting. ${this.remedy}`, true);
    } else if (seconds < lasts[0] - slack || seconds > (lasts[1] ?? Infinity) + slack) {
      this.say(`${name} may be the wrong file: it lasts ${spanText(seconds)}, and this night ${wanted}.`, true);
    } else if (recording && stem(recording) !== stem(name)) {
      this.say(`${name} may be the wrong file: this night was made from ${recording}.`, true);
    } else {
      this.say(`${name} is ready. Click the timeline to listen.`);
    }
  }

  // Browsers allow this only after a click or a key.
  connect() {
    this.context = new AudioContext();
    this.gain = new GainNode(this.context);
    this.analyser = new AnalyserNode(this.context, { fftSize: 2048, smoothingTimeConstant: 0 });
    // A limiter, so that a cough does not hurt when faint breaths are turned up.
    const limiter = new DynamicsCompressorNode(this.context, { threshold: -6, knee: 0, ratio: 20 });
    this.context.createMediaElementSource(this.audio).connect(this.analyser).connect(this.gain)
      .connect(limiter).connect(this.context.destination);
    this.setGain();
  }

  setGain() { if (this.gain) this.gain.gain.value = 10 ** (this.volume.value / 20); }

  moveTo(time) {
    this.time = Math.max(0, time);
    if (this.index) {
      const { marks, type } = this.index, [origin, byte] = marks.findLast(([at]) => at <= this.time) ?? marks[0];
      this.origin = origin;
      this.load(this.file.slice(byte, undefined, type));
    } else if (this.file) {
      this.audio.currentTime = this.time;
    }
    this.dispatchEvent(new Event("jump"));
  }

  play(until = Infinity) {
    this.until = until;
    if (!this.file) return;
    if (!this.context) this.connect();
    if (!this.notice.matches(".wrong")) this.say("");
    this.context.resume();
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
