// Ten seconds around what is played: their labels, and a spectrogram painted as the sound goes by.
const MOMENT = 10, CARRIED = 3, HIGHEST_HZ = 4000, PICTURE = [1000, 170], RANGE_DB = 65;

class Moment {
  constructor(night, player, section) {
    Object.assign(this, { night, player, element: section.querySelector(".moment"), left: player.time, painted: 0 });
    this.find = (selector) => this.element.querySelector(selector);
    this.canvas = Object.assign(this.find(".spectrogram"), { width: PICTURE[0], height: PICTURE[1] });
    this.pen = this.canvas.getContext("2d");
    player.addEventListener("jump", () => this.turnTo(player.time, false));
    player.addEventListener("move", () => this.advance());
  }

  timeAt({ clientX }) {
    const { left, width } = this.element.getBoundingClientRect();
    return this.left + MOMENT * Math.min(1, Math.max(0, (clientX - left) / width));
  }

  turnTo(left, keepsPicture) {
    const shift = keepsPicture ? Math.round(((left - this.left) / MOMENT) * PICTURE[0]) : PICTURE[0];
    this.pen.globalCompositeOperation = "copy";
    this.pen.drawImage(this.canvas, -shift, 0);
    this.pen.globalCompositeOperation = "source-over";
    if (!keepsPicture) this.pen.clearRect(0, 0, ...PICTURE);
    Object.assign(this, { left, painted: Math.max(0, this.painted - shift) });
    this.draw();
  }

  // The last seconds are carried over, so that the current event stays in view.
  advance() {
    const { time, isPlaying, audio } = this.player;
    if (time >= this.left + MOMENT) this.turnTo(time - CARRIED, true);
    if (isPlaying && !audio.seeking) this.paint(Math.round(((time - this.left) / MOMENT) * PICTURE[0]));
    this.place(this.find(".cursor"), time, time + 0.01);
  }

  place(element, start, end) {
    const share = (time) => (100 * Math.min(MOMENT, Math.max(0, time - this.left))) / MOMENT;
    Object.assign(element.style, { left: `${share(start)}%`, width: `${share(end) - share(start)}%` });
    element.hidden = !(share(end) > share(start));
    return element;
  }

  draw(chosen = this.chosen) {
    const { left, night } = this;
    const labels = night.segments.filter((s) => s[1] > left && s[0] < left + MOMENT).map((segment) => {
      const box = Object.assign(document.createElement("span"), { textContent: night.kind(segment) });
      box.style.borderColor = night.colours.find(([name]) => name === box.textContent)?.[1];
      return this.place(box, segment[0], segment[1]);
    });
    this.chosen = chosen;
    this.find(".labels").replaceChildren(...labels);
    this.place(this.find(".stretch"), ...(chosen ?? [0, 0]));
    this.find(".began").textContent = night.clock(left);
    this.find(".ends").textContent = night.clock(left + MOMENT);
  }

  paint(x) {
    const { analyser, context } = this.player;
    if (x <= this.painted) return;
    analyser.getFloatFrequencyData(this.spectrum ??= new Float32Array(analyser.frequencyBinCount));
    const bins = (HIGHEST_HZ / context.sampleRate) * analyser.fftSize;
    // The room's level is spread over many bins, and the analyser's window takes 14 dB more.
    const floor = (this.night.room ?? -65) - 42;
    for (let y = 0; y < PICTURE[1]; y++) {
      const level = this.spectrum[Math.round((1 - y / PICTURE[1]) * bins)];
      const strength = Math.min(1, Math.max(0, (level - floor) / RANGE_DB));
      this.pen.fillStyle = `hsl(${260 + 150 * strength} 80% ${4 + 84 * strength}%)`;
      this.pen.fillRect(this.painted, y, x - this.painted, 1);
    }
    this.painted = x;
  }
}
