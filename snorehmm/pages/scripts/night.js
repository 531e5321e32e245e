// A night of one sleeper or two: its clock, and what a correction does to each of them.
// An edit is [seat, start, end, kind]. A correction is a list of edits, made and undone as one.
const UNASKED_SNORES = 3, UNASKED_SECONDS = 30;

class Refusal extends Error {}

class Night extends EventTarget {
  constructor(data) {
    super();
    Object.assign(this, data, { edits: [] });
    this.sleepers = data.sleepers.map((own, seat) => new Sleeper(this, seat, own));
  }

  get isCouple() { return this.sleepers.length > 1; }
  get start() { return Math.min(...this.sleepers.map((own) => own.toNight(own.start))); }
  get end() { return Math.max(...this.sleepers.map((own) => own.toNight(own.end))); }

  word(kind) { return this.kinds.find(([name]) => name === kind)?.[1] ?? kind; }
  colour(kind) { return this.kinds.find(([name]) => name === kind)?.[2] ?? "#999"; }
  changed() { this.dispatchEvent(new Event("change")); }

  // The edits that call a span of `sleeper`'s recording `kind`. For a couple's snore, `owner` says whose.
  plan(sleeper, span, kind, owner = sleeper) {
    const other = this.isCouple ? this.sleepers[1 - sleeper.seat] : null;
    const theirs = other && span.map((time) => sleeper.forPartner(time));
    const isShared = other && theirs[0] >= other.original.start && theirs[1] <= other.original.end && theirs[1] - theirs[0] > SLIVER;
    if (kind !== "snore") {
      // Where both snored at once, the other's snore is another sound, and stays.
      const isTheirsToo = isShared && !(span[1] - span[0] <= LONGEST_JUDGED && sleeper.snoresIn(span).length && other.snoresIn(theirs).length);
      return [[sleeper.seat, ...span, kind], ...(isTheirsToo ? [[other.seat, ...theirs, kind]] : [])];
    }
    if (owner !== sleeper && !isShared) {
      throw new Refusal(`${owner.name}’s phone was not recording then, so the snore cannot be theirs. Choose “Someone else”.`);
    }
    const edits = [];
    for (const [start, end] of this.snoreSpans(sleeper, span)) {
      const spans = [[start, end], isShared && [sleeper.forPartner(start), sleeper.forPartner(end)]];
      const [own, rest] = owner === sleeper ? spans : spans.reverse(), partner = other && this.sleepers[1 - owner.seat];
      edits.push([owner.seat, ...own, "snore"]);
      const isDuet = rest && owner === sleeper && owner.snoresIn(own).length && partner.snoresIn(rest).length;
      if (rest && !isDuet) edits.push([partner.seat, ...rest, PARTNER]);
    }
    return edits;
  }

  // A long span stands for the snores in it, and can never become one snore itself.
  snoreSpans(sleeper, span) {
    const found = stretches(sleeper.result, [...span, "snore"]);
    if (found.some(([start, end]) => end - start > this.longestSnore)) {
      throw new Refusal(`A snore lasts a few seconds, not ${plainSpan(span[1] - span[0])}. To bring back snores that you changed, press Undo.`);
    }
    return this.isCouple ? found : [span];
  }

  // A question to ask first, if the correction is larger than a slip of the finger should be.
  question(sleeper, span, kind, edits) {
    const lost = total(edits.filter((edit) => edit[3] !== "snore").map(([seat, ...own]) => this.sleepers[seat].snoresIn(own).length));
    if (lost <= UNASKED_SNORES && span[1] - span[0] <= UNASKED_SECONDS) return null;
    const what = lost ? `${counted(lost, "snore")} in ` : "";
    return `This makes ${what}${plainSpan(span[1] - span[0])} “${this.word(kind)}”.`;
  }

  clock(time, withSeconds = true) {
    const offset = (this.offsets.findLast(([from]) => from <= time) ?? this.offsets[0])?.[1];
    const all = Math.floor(offset === undefined ? Math.abs(time) : time + offset + 86400);
    const hours = Math.floor(all / 3600), minutes = twoDigits(Math.floor(all / 60) % 60), seconds = twoDigits(all % 60);
    if (offset !== undefined) return `${twoDigits(hours % 24)}:${minutes}${withSeconds ? `:${seconds}` : ""}`;
    // With units, so that it cannot be taken for a time of day.
    return `${time <= -1 ? "−" : ""}${hours ? `${hours}h${minutes}` : +minutes}m${withSeconds ? `${seconds}s` : ""}`;
  }

  // A time of day, as 02:00, 0200 or 2am; or the time into the recording, as 1h05m or 90s.
  // Without a clock, a plain number is seconds. NaN for anything else, and outside the night.
  parse(text) {
    const typed = text.trim().toLowerCase().replace(",", "."), hasClock = this.offsets.length > 0;
    const elapsed = /[hms]/.test(typed) && /^(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)? ?)?(?:(\d+\.?\d*) ?s)?$/.exec(typed);
    const clock = /^(\d\d?)(?:[:.h]?([0-5]\d))?(?::([0-5]\d\.?\d*))? ?(?:([ap])\.?m\.?)?$/.exec(typed);
    const [, hours = 0, minutes = 0, seconds = 0, half] = elapsed || clock || [];
    const value = 3600 * (half ? (hours % 12) + 12 * (half === "p") : hours) + 60 * minutes + +seconds;
    let times = [];
    if (elapsed) times = [value];
    else if (!hasClock) times = /^(0|[1-9]\d*)(\.\d+)?$/.test(typed) ? [+typed] : clock?.[3] && !half ? [value] : [];
    else if (clock && hours <= 24) {
      const shown = `${twoDigits(Math.floor(value / 3600) % 24)}:${twoDigits(+minutes)}`;
      times = [-1, 0, 1, 2].flatMap((day) => this.offsets.map(([, offset]) => value + 86400 * day - offset))
        .filter((time) => this.clock(time, false) === shown);
    }
    return times.find((time) => this.start - 60 < time && time < this.end + 60) ?? NaN;
  }
}
