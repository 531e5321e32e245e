// One sleeper's result as it stands, and what follows from it. Nothing here touches the page.
const SHORTEST_JUDGED = 0.3, LONGEST_JUDGED = 8, DOUBTFUL = 0.9;

const middleOf = (row) => (row[0] + row[1]) / 2;

// `knots` are [time, offset], in order. Outside them the nearest offset holds.
function offsetAt(knots, time) {
  const after = knots.findIndex(([at]) => at >= time);
  if (after <= 0) return (after ? knots.at(-1) : knots[0])?.[1] ?? 0;
  const [[t0, before], [t1, later]] = knots.slice(after - 1);
  return before + ((later - before) * (time - t0)) / (t1 - t0);
}

class Sleeper {
  constructor(night, seat, data) {
    Object.assign(this, { night, seat, track: Math.min(seat, night.recordings.length - 1) });
    this.load(data);
  }

  load(data) {
    Object.assign(this, data, { original: data.result, knownUnheard: data.unheard });
    this.doubts ??= null;
    this.set(data.result);
  }

  set(result) {
    this.result = result;
    this.segments = result.segments.filter((s) => s[1] >= this.start && s[0] <= this.end);
    const counts = (s) => this.start <= middleOf(s) && middleOf(s) <= this.end;
    this.snores = this.segments.filter((s) => this.isSnore(s) && counts(s));
    this.coughs = this.segments.filter((s) => this.kind(s) === "cough" && counts(s));
    this.unheard = this.knownUnheard ?? this.findUnheard();
    this.cachedFigures = null;
  }

  kind(row) { return kindOf(this.result, row); }

  isSnore(row) { return this.night.snore.includes(row[2]) || this.night.snore.includes(this.kind(row)); }

  isChecked([start, end]) { return covered(this.result.checked, start, end) >= end - start - 1e-6; }

  // From 0 for soft to 3 for very loud; null if it is not known.
  loudness(level) {
    if (typeof level !== "number" || Number.isNaN(level) || this.room === null) return null;
    return this.night.loudness.edges.filter((edge) => level - this.room >= edge).length;
  }

  // The same moment in the other sleeper's recording.
  forPartner(time) {
    const offset = offsetAt(this.result.sleeper?.offsets ?? [], time);
    return offset ? +(time + offset).toFixed(2) : time;
  }

  // The page's one clock is that of the first sleeper's recording.
  toNight(time) { return this.seat ? this.forPartner(time) : time; }
  fromNight(time) { return this.seat ? this.night.sleepers[0].forPartner(time) : time; }

  findUnheard() {
    const all = [...this.result.segments, ...this.result.set_aside];
    const silent = united(all.filter((s) => s[3] === MUTE));
    const isGate = ([start, end], i) => end - start < GATE &&
      (start - silent[i - 1]?.[1] < GATE || silent[i + 1]?.[0] - end < GATE);
    return united([...silent.filter((s, i) => !isGate(s, i)), ...all.filter((s) => [NOT_SLEEPER, EXCLUDED].includes(this.kind(s)))]);
  }

  get figures() {
    if (this.cachedFigures) return this.cachedFigures;
    const runs = [], heardIn = (start, end) => end - start - covered(this.unheard, start, end);
    for (const snore of this.snores) {
      const start = Math.max(snore[0], this.start), end = Math.min(snore[1], this.end), run = runs.at(-1);
      if (!run || start - run.end > LONGEST_GAP + 1e-9) runs.push({ start, end, count: 1 });
      else Object.assign(run, { end: Math.max(run.end, end), count: run.count + 1 });
    }
    const snoring = total(runs.filter((r) => r.count >= FEWEST_SNORES).map((r) => heardIn(r.start, r.end)));
    const left = heardIn(this.start, this.end), heard = left > 1e-9 ? left : NaN, count = this.snores.length;
    const levels = this.snores.map((s) => s[3]).filter((level) => typeof level === "number");
    return this.cachedFigures = {
      count, snoring, heard,
      index: (3600 * count) / heard,
      share: snoring / heard,
      loudness: this.night.loudness.words[this.loudness(total(levels) / levels.length)],
      coughs: this.coughs.length,
      talk: covered(this.list("speech"), this.start, this.end),
    };
  }

  // The rows that a walk goes through, in time order unless it is ranked.
  list(walk) {
    if (walk === "snore") return this.snores;
    if (walk === "cough") return this.coughs;
    if (walk === "pause") return this.pauses;
    if (walk === "loudest") return this.snores.filter((s) => typeof s[3] === "number").sort((a, b) => b[3] - a[3]);
    if (walk === "doubtful") return this.doubtful;
    const isSound = (s) => s[2] !== "silence" && s[1] - s[0] >= SHORTEST_JUDGED;
    return this.segments.filter((s) => (walk === "sound" ? isSound(s) : this.kind(s) === walk));
  }

  // The least certain of what can be judged by ear, and is a snore or loud enough to be one.
  // They are found once, since correcting must not shuffle them.
  get doubtful() {
    if (this.doubts) return this.doubts;
    const levels = this.list("loudest").map((s) => s[3]);
    const faintest = levels[Math.floor(0.9 * levels.length)] ?? (this.room ?? -Infinity) + 10;
    const counts = (s) => this.isSnore(s) || (!["silence", NOT_SLEEPER].includes(s[2]) && s[3] >= faintest);
    return this.doubts = this.segments
      .filter((s) => s[4] !== null && s[4] < DOUBTFUL && s[1] - s[0] >= SHORTEST_JUDGED && s[1] - s[0] <= LONGEST_JUDGED && counts(s))
      .sort((a, b) => a[4] - b[4] + (this.isSnore(b) - this.isSnore(a)) / 4);
  }

  // The row that a span of time is, if it is one.
  rowOf([start, end]) {
    return this.segments.find((s) => Math.abs(s[0] - start) <= SLIVER && Math.abs(s[1] - end) <= SLIVER);
  }

  snoresIn([start, end]) {
    return this.snores.filter((s) => 2 * covered([s], start, end) >= Math.min(s[1] - s[0], end - start) && s[0] < end && s[1] > start);
  }

  describe(span) {
    const row = this.rowOf(span), at = this.night.clock(this.toNight(span[0])), length = spanText(span[1] - span[0]);
    if (!row) return `${this.pauses.some((p) => p[0] === span[0] && p[1] === span[1]) ? "Pause of " : ""}${length} from ${at}`;
    const loudness = this.isSnore(row) && this.night.loudness.words[this.loudness(row[3])];
    const word = this.night.word(this.kind(row)), name = this.night.isCouple && this.isSnore(row) ? `${this.name}’s ${word.toLowerCase()}` : word;
    return [`${name} at ${at}`, length, loudness, this.isChecked(row) && "checked"].filter(Boolean).join(", ");
  }
}
