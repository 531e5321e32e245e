// A night with the reader's corrections, which the browser keeps. Nothing here touches the page.
const SHORTEST_JUDGED = 0.3, LONGEST_EVENT = 8, WORTH_HEARING = 0.9;

// Each correction is stored under a key of its own, so that one tab cannot write over another's.
class Night extends EventTarget {
  constructor(data) {
    super();
    Object.assign(this, data, { original: data.result, edits: [], states: [], undone: [], isKept: true });
    window.addEventListener("storage", ({ key }) => (key === null || key.startsWith(this.key)) && this.change());
    this.change();
  }

  // `change` alters the list of edits and the storage alike, or only the list if there is no storage.
  change(added, removed) {
    let edits = [...this.edits.filter(({ id }) => id !== removed), ...(added ? [added] : [])];
    try {
      if (added) localStorage.setItem(`${this.key}/${added.id}`, JSON.stringify(added));
      if (removed) localStorage.removeItem(`${this.key}/${removed}`);
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(`${this.key}/`));
      if (this.isKept) edits = keys.map((key) => JSON.parse(localStorage.getItem(key)));
    } catch {
      this.isKept = false;
    }
    edits.sort((a, b) => (a.id < b.id ? -1 : 1));
    const same = edits.findIndex(({ id }, i) => id !== this.edits[i]?.id);
    this.states.length = same < 0 ? edits.length : same;
    for (const { edit } of edits.slice(this.states.length)) this.states.push(corrected(this.states.at(-1) ?? this.original, edit));
    this.edits = edits;
    this.result = this.states.at(-1) ?? this.original;
    this.segments = this.result.segments.filter((s) => s[1] >= this.start && s[0] <= this.end);
    const counts = (s) => this.start <= (s[0] + s[1]) / 2 && (s[0] + s[1]) / 2 <= this.end;
    this.snores = this.segments.filter((s) => this.isSnore(s) && counts(s));
    this.dispatchEvent(new Event("change"));
  }

  // An id sorts by time. A snore given to the partner has the same id in both nights.
  correct(edit, partnersEdit) {
    const latest = Math.max(0, ...[this, this.partner].map((night) => parseInt(night?.edits.at(-1)?.id) || 0));
    const id = `${Math.max(Date.now(), latest + 1)}-${Math.random().toString(36).slice(2)}`;
    this.undone = [];
    this.change({ id, edit });
    if (partnersEdit) this.partner?.change({ id, edit: partnersEdit });
  }

  takeBack(id = this.edits.at(-1)?.id) {
    const found = [this, this.partner].map((night) => [night, night?.edits.find((own) => own.id === id)]).filter(([, own]) => own);
    if (found.length) this.undone.push(found);
    for (const [night] of found) night.change(null, id);
  }

  redo() { for (const [night, own] of this.undone.pop() ?? []) night.change(own); }

  kind(segment) { return kindOf(this.result, segment); }

  isSnore(segment) { return this.snore.includes(segment[2]) || this.snore.includes(this.kind(segment)); }

  level(segment) {
    const level = segment[this.calibration === null ? 3 : 5];
    return typeof level === "number" ? level + (this.calibration ?? 0) : null;
  }

  isChecked([start, end]) { return covered(this.result.checked, start, end) >= end - start - 1e-6; }

  get unheard() {
    const all = [...this.result.segments, ...this.result.set_aside];
    const silent = united(all.filter((s) => s[3] === MUTE));
    const isGate = ([start, end], i) => end - start < GATE &&
      (start - silent[i - 1]?.[1] < GATE || silent[i + 1]?.[0] - end < GATE);
    return united([...silent.filter((s, i) => !isGate(s, i)), ...all.filter((s) => [NOT_SLEEPER, EXCLUDED].includes(this.kind(s)))]);
  }

  get figures() {
    const unheard = this.unheard, runs = [];
    const heard = (start, end) => end - start - covered(unheard, start, end);
    for (const snore of this.snores) {
      const start = Math.max(snore[0], this.start), end = Math.min(snore[1], this.end), run = runs.at(-1);
      if (!run || start - run.end > LONGEST_GAP + 1e-9) runs.push({ start, end, count: 1 });
      else Object.assign(run, { end: Math.max(run.end, end), count: run.count + 1 });
    }
    const snoring = total(runs.filter((r) => r.count >= FEWEST_SNORES).map((r) => heard(r.start, r.end)));
    const left = heard(this.start, this.end), seconds = left > 1e-9 ? left : NaN, count = this.snores.length;
    return { count, snoring, index: (3600 * count) / seconds, share: snoring / seconds };
  }

  clock(time, withSeconds = true) {
    const offset = this.offsets.findLast(([from]) => from <= time)?.[1];
    const whole = Math.floor(time + (offset ?? 0)), two = (n) => String(n).padStart(2, "0");
    const hours = Math.floor(whole / 3600), minutes = two(Math.floor(whole / 60) % 60);
    if (offset === undefined) {  // With units, so that it cannot be taken for a time of day.
      return `${hours ? `${hours}h${minutes}` : +minutes}m${withSeconds ? `${two(whole % 60)}s` : ""}`;
    }
    return `${two(hours % 24)}:${minutes}${withSeconds ? `:${two(whole % 60)}` : ""}`;
  }

  exact(time) {
    const hundredths = Math.round(100 * time), whole = this.clock(Math.floor(hundredths / 100));
    return whole.replace(/s?$/, (unit) => `.${String(hundredths % 100).padStart(2, "0")}${unit}`);
  }

  // Seconds, as 1h05m30s, or on the clock. NaN for anything else, and outside the night.
  parse(text) {
    const typed = text.trim().toLowerCase().replace(",", ".");
    const spelled = /^(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)? ?)?(?:(\d+\.?\d*) ?s?)?$/.exec(typed);
    const clock = /^(\d\d?):([0-5]\d)(?::([0-5]\d\.?\d*))? ?(?:([ap])\.?m\.?)?$/.exec(typed);
    const [, hours = 0, minutes = 0, seconds = 0, half] = (typed && spelled) || clock || [];
    const value = 3600 * (half ? (hours % 12) + 12 * (half === "p") : hours) + 60 * minutes + +seconds;
    let times = [];
    if (typed && spelled && !/h ?\d+$/.test(typed)) times = [value];
    else if (clock && !this.offsets.length) times = clock[3] && !half ? [value] : [];  // 02:00 could be minutes.
    else if (clock) {
      times = [0, 1, 2].flatMap((day) => this.offsets.map(([, offset]) => value + 86400 * day - offset))
        .filter((time) => time < 0 || this.clock(time, false) === `${String(Math.floor(value / 3600)).padStart(2, "0")}:${minutes}`);
    }
    return times.find((time) => this.start - 60 < time && time < this.end + 60) ?? NaN;
  }

  // The same moment in the other sleeper's recording.
  forPartner(time) {
    const knots = this.result.sleeper.offsets, at = Math.max(1, knots.findIndex(([t], i) => t >= time || i === knots.length - 1));
    if (knots.length < 2) return time;
    const [[t0, before], [t1, after]] = knots.slice(at - 1);
    return +(time + before + ((after - before) * (time - t0)) / (t1 - t0)).toFixed(2);
  }

  // The least certain of what can be judged by ear, and is a snore or loud enough to be one.
  // They come from the original, since correcting must not shuffle them.
  get uncertain() {
    const { segments } = this.original, levels = segments.filter((s) => this.isSnore(s)).map((s) => s[3]).sort((a, b) => a - b);
    const faintest = levels[Math.floor(levels.length / 10)] ?? (this.room ?? -Infinity) + 10;
    const counts = (s) => this.isSnore(s) || (!["silence", NOT_SLEEPER].includes(s[2]) && s[3] >= faintest);
    return this.doubts ??= segments
      .filter((s) => s[4] !== null && s[4] < WORTH_HEARING && s[0] >= this.start && s[1] <= this.end)
      .filter((s) => s[1] - s[0] >= SHORTEST_JUDGED && s[1] - s[0] <= LONGEST_EVENT && counts(s))
      .sort((a, b) => a[4] - b[4] + (this.isSnore(b) - this.isSnore(a)) / 4);
  }

  describe(segment) {
    const [start, end, , , confidence] = segment, level = this.level(segment);
    const parts = [`${this.kind(segment)} at ${this.clock(start)}`, `${(end - start).toFixed(1)} s`];
    if (level !== null && this.calibration !== null) parts.push(`${level.toFixed(0)} ${this.unit}`);
    else if (level !== null && this.room !== null) parts.push(`${Math.max(0, level - this.room).toFixed(0)} dB over the room`);
    if (this.isChecked(segment)) parts.push("checked");
    else if (confidence !== null && confidence < this.doubtful) parts.push("uncertain");
    return parts.join(", ");
  }
}
