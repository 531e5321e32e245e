// Figures as words. The sentences repeat those of pages/content.py and pages/room.py.

// Halves go to the even number, so that the page and Python show the same figures.
const rounded = (value) => (value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));
const whole = (value, unit = "") => (Number.isNaN(value) ? "n/a" : rounded(value).toLocaleString("en") + unit);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const twoDigits = (n) => String(n).padStart(2, "0");

function spanText(seconds) {
  const all = rounded(seconds), minutes = rounded(seconds / 60);
  if (seconds < 59.5) return `${seconds > 0 && seconds < 10 ? seconds.toFixed(1) : all} s`;
  if (seconds < 3599.5) return `${Math.floor(all / 60)} min ${twoDigits(all % 60)} s`;
  return `${Math.floor(minutes / 60)} h ${twoDigits(minutes % 60)} min`;
}

function plainSpan(seconds) {
  if (seconds < 59.5) return `${Math.max(rounded(seconds), +(seconds > 0))} s`;
  return seconds < 3570 ? `${rounded(seconds / 60)} min` : spanText(Math.max(seconds, 3600));
}

function againstUsual(index, usual, ratio) {
  if (Math.abs(index - usual) < 5 || (usual / ratio <= index && index <= usual * ratio)) return "close to";
  return index < usual ? "less than" : "more than";
}

function sentenceOf({ name, usual, figures: { count, snoring, index, share, heard, loudness }, night }) {
  if (Number.isNaN(index)) return "Nothing could be heard in this recording.";
  const theirs = usual === null ? "" : `${name ? "the" : "your"} usual ${whole(usual)}`;
  if (!count) return `No snores were heard in ${plainSpan(heard)}${theirs && `, against ${theirs} an hour`}.`;
  const time = snoring ? `for ${Math.max(1, rounded(100 * share))}% of the time` : "only now and then";
  const rate = `${whole(Math.max(1, index))} ${loudness ? `mostly ${loudness} ` : ""}snore${rounded(index) > 1 ? "s" : ""} an hour`;
  return `${name ?? "You"} snored ${time}: ${rate}${theirs && `, ${againstUsual(index, usual, night.usualRatio)} ${theirs}`}.`;
}

function coupleSentence(night) {
  const rates = night.sleepers.map(({ figures, name }) => [figures.index || 0, name]);
  const [[low, quieter], [high, louder]] = rates.sort((a, b) => a[0] - b[0]);
  if (!high) return "Neither was heard to snore.";
  if (againstUsual(high, low, night.usualRatio) === "close to") {
    return `Both snored about as much: ${whole(high)} snores an hour for ${louder}, and ${whole(low)} for ${quieter}.`;
  }
  return `${louder} snored more: ${whole(high)} snores an hour, against ${whole(low)} for ${quieter}.`;
}

// The text of each [data-live] of one sleeper.
function liveTexts(sleeper) {
  const { night, figures: { count, snoring, index, share, coughs, talk } } = sleeper;
  return {
    value: snoring ? plainSpan(snoring) : whole(count),
    unit: snoring ? "of snoring" : `snore${count === 1 ? "" : "s"}`,
    sentence: night.isCouple ? coupleSentence(night) : sentenceOf(sleeper),
    own: sentenceOf(sleeper),
    count: counted(count, "snore"),
    coughs: counted(coughs, "cough"),
    talk: `${plainSpan(talk)} of talk or television`,
    number: whole(count),
    index: whole(index),
    snoring: spanText(snoring),
    share: whole(100 * share, "%"),
    corrected: `This includes ${counted(night.edits.length, "correction")} made in this page.`,
  };
}
