// The seconds around the chosen sound: their names, and a spectrogram painted as they are played.
const MOMENT = 8, HIGHEST_HZ = 4000, PICTURE = [800, 120], RANGE_DB = 65;

class Moment {
  constructor(night, element) {
    Object.assign(this, { night, element, left: 0, painted: 0 });
    this.pen = Object.assign(element.querySelector("canvas"), { width: PICTURE[0], height: PICTURE[1] }).getContext("2d");
  }

  timeAt({ clientX }) {
    const { left, width } = this.element.getBoundingClientRect();
    return +(this.left + MOMENT * Math.min(1, Math.max(0, (clientX - left) / width))).toFixed(2);
  }

  place(element, start, end) {
    const share = (time) => (100 * Math.min(MOMENT, Math.max(0, time - this.left))) / MOMENT;
    Object.assign(element.style, { left: `${share(start)}%`, width: `${share(end) - share(start)}%` });
    element.hidden = !(share(end) > share(start));
    return element;
  }

  // It stays where it is if `span` is already in view.
  show(sleeper, span) {
    const isInView = sleeper === this.sleeper && span?.[0] >= this.left && span[1] <= this.left + MOMENT;
    if (span && !isInView) {
      this.left = span[1] - span[0] < MOMENT - 2 ? middleOf(span) - MOMENT / 2 : span[0] - 1;
      this.pen.clearRect(0, 0, ...PICTURE);
      this.element.classList.add("blank");
    }
    this.sleeper = span ? sleeper : null;
    const rows = span ? sleeper.segments.filter((s) => s[1] > this.left && s[0] < this.left + MOMENT && s[2] !== "silence") : [];
    this.element.querySelector(".labels").replaceChildren(...rows.map((row) => {
      const word = this.night.word(sleeper.kind(row)), box = document.createElement("span");
      // A name that does not fit is left out, not cut off.
      const pixels = (this.element.clientWidth * (Math.min(row[1], this.left + MOMENT) - Math.max(row[0], this.left))) / MOMENT;
      box.textContent = pixels > 7 * word.length ? word : "";
      box.style.borderColor = this.night.colour(sleeper.kind(row));
      return this.place(box, row[0], row[1]);
    }));
    this.place(this.element.querySelector(".band"), ...(span ?? [0, 0]));
  }

  follow({ time, isPlaying, audio, analyser, context, boostDb = 0 }) {
    const x = Math.round(((time - this.left) / MOMENT) * PICTURE[0]), from = this.painted;
    this.place(this.element.querySelector(".cursor"), time, isPlaying ? time + 0.01 : time);
    this.painted = x;
    if (!(isPlaying && analyser && !audio.seeking && x > from && x - from < PICTURE[0] / 20)) return;
    this.element.classList.remove("blank");
    analyser.getFloatFrequencyData(this.spectrum ??= new Float32Array(analyser.frequencyBinCount));
    const bins = (HIGHEST_HZ / context.sampleRate) * analyser.fftSize;
    // The room's level is spread over many bins, and the analyser's window takes 14 dB more.
    const floor = (this.sleeper?.room ?? -65) - 42 + boostDb;
    for (let y = 0; y < PICTURE[1]; y++) {
      const strength = Math.min(1, Math.max(0, (this.spectrum[Math.round((1 - y / PICTURE[1]) * bins)] - floor) / RANGE_DB));
      this.pen.fillStyle = `hsl(${260 + 150 * strength} 80% ${4 + 84 * strength}%)`;
      this.pen.fillRect(from, y, x - from, 1);
    }
  }
}
