// What a correction does to a result. Nothing here touches the page.
// A segment is a row of the result file. It begins [start, end, label, level, confidence,
// A-weighted level]; `result.columns` names these and any that follow.
const NOT_SLEEPER = "not sleeper", PARTNER = "partner", EXCLUDED = "(excluded)", MUTE = "-inf";
// As in io/labels/correcting.py, measures/heard.py and measures/episodes.py.
const CONTINUOUS = ["silence", "other", "duvet", "speech", NOT_SLEEPER, EXCLUDED];
const TAKEN_FOR = new Map([["breath", ["snore", "breath"]], [PARTNER, ["snore", PARTNER]], ["snore", ["snore", PARTNER]]]);
const SLIVER = 0.05, LOOSE_EDGE = 0.5, LONGEST_PIECED = 5, GATE = 8, LONGEST_GAP = 10, FEWEST_SNORES = 3;

const inOrder = (rows) => rows.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
const total = (values) => values.reduce((a, b) => a + b, 0);
const covered = (spans, start, end) =>
  total(spans.map((s) => Math.max(0, Math.min(s[1], end) - Math.max(s[0], start))));

function united(spans) {
  const found = [];
  for (const [start, end] of inOrder([...spans])) {
    if (found.length && start <= found.at(-1)[1]) found.at(-1)[1] = Math.max(end, found.at(-1)[1]);
    else if (start < end) found.push([start, end]);
  }
  return found;
}

// Known only if the stretch is made of whole segments: part of one may be far louder.
function meanLevel(touched, start, end, column) {
  const isWhole = touched.every((s) => start <= s[0] && s[1] <= end && s[column] !== null);
  if (!isWhole || Math.abs(covered(touched, start, end) - (end - start)) > 1e-6) return null;
  const power = total(touched.map((s) => (s[column] === MUTE ? 0 : (s[1] - s[0]) * 10 ** (s[column] / 10))));
  return power > 0 ? 10 * Math.log10(power / (end - start)) : MUTE;
}

const kindOf = (result, row) => row[result.columns.indexOf("kind")] ?? row[2];
const labelOf = (result, kind) => (Object.hasOwn(result.kinds, kind) ? result.kinds[kind] : kind);

// What the reader means, as [start, end, kind]. Confirming events never changes their number.
function stretches(result, [start, end, kind]) {
  const touched = inOrder([...result.segments, ...result.set_aside].filter((s) => s[0] < end && s[1] > start));
  const events = touched.filter((s) => !CONTINUOUS.includes(kindOf(result, s)) && s[3] !== MUTE);
  const own = events.filter((s) => [kindOf(result, s), s[2]].includes(kind) && !CONTINUOUS.includes(kind));
  const holdsMiddle = (s) => start <= (s[0] + s[1]) / 2 && (s[0] + s[1]) / 2 <= end;
  const label = labelOf(result, kind), isLong = end - start > LONGEST_PIECED;
  let meant = own.filter((s) => 2 * covered([s], start, end) >= Math.min(s[1] - s[0], end - start));
  if (isLong && (kind !== "snore" || meant.length < 2)) {
    const alike = events.filter((s) => TAKEN_FOR.get(kind)?.some((name) => [s[2], kindOf(result, s)].includes(name)) && holdsMiddle(s));
    if (alike.length > 1) meant = alike;
  }
  const isApart = meant.some((s, i) => i && s[0] - meant[i - 1][1] >= LOOSE_EDGE);
  if (meant.length > 1 && (isLong || isApart)) return meant.map((s) => [s[0], s[1], s[2] === label ? kindOf(result, s) : kind]);

  let first = start, last = end;
  for (const s of touched) {
    const slack = events.includes(s) && holdsMiddle(s) ? LOOSE_EDGE : SLIVER;
    if (meant.includes(s)) [first, last] = [Math.min(first, s[0]), Math.max(last, s[1])];
    else if (own.includes(s) && s[0] < start) first = s[1];
    else if (own.includes(s)) last = s[0];
    else [first, last] = [start - s[0] <= slack ? Math.min(first, s[0]) : first, s[1] - end <= slack ? Math.max(last, s[1]) : last];
  }
  if (first >= last) return own.map((s) => [s[0], s[1], kindOf(result, s)]);
  return [[first, last, meant.length ? kindOf(result, meant[0]) : kind]];
}

// Only the rows that a correction can reach are painted over, since an episode holds thousands.
function corrected(result, edit) {
  const meant = stretches(result, edit), label = labelOf(result, edit[2]);
  const isNear = (s) => s[0] < meant.at(-1)[1] && s[1] > meant[0][0];
  const near = { ...result, segments: result.segments.filter(isNear), set_aside: result.set_aside.filter(isNear) };
  const done = meant.reduce((so, stretch) => painted(so, stretch, label), near);
  const joined = (name) => inOrder([...result[name].filter((s) => !isNear(s)), ...done[name]]);
  return { ...done, segments: joined("segments"), set_aside: joined("set_aside") };
}

function painted(result, [start, end, kind], label) {
  const touched = [...result.segments, ...result.set_aside].filter((s) => s[0] < end && s[1] > start);
  const part = (s, a, b) => [Math.max(s[0], a), Math.min(s[1], b), ...s.slice(2)];
  const outside = (rows) => rows.flatMap((s) => s[0] >= end || s[1] <= start ? [s] :
    [part(s, 0, start), part(s, end, Infinity)].filter((piece) => piece[0] < piece[1]));
  const level = meanLevel(touched, start, end, 3);
  const mutes = touched.filter((s) => s[3] === MUTE && level !== MUTE).map((s) => part(s, start, end));
  const fields = { start, end, label, level_db: level, confidence: 1, level_dba: meanLevel(touched, start, end, 5) };
  if (kind !== label) fields.kind = kind;
  const added = result.columns.map((name) => fields[name] ?? null);
  return {
    ...result,
    classes: [...new Set([...result.classes, label])],
    checked: united([...result.checked, [start, end]]),
    set_aside: inOrder([...outside(result.set_aside), ...mutes]),
    segments: inOrder([...outside(result.segments), added]),
  };
}
