// What the nights of a page share: the keys, dropped files, links, the speakers and printing.
const KEYS = new Map(Object.entries({
  " ": "play", s: "snore 1", S: "snore -1", p: "pause 1", P: "pause -1", u: "uncertain 1", U: "uncertain -1",
  l: "loudest 1", L: "loudest -1", r: "again", "[": "begin", "]": "finish", c: "confirm", g: "give",
  Delete: "remove", Backspace: "remove", z: "undo", Z: "redo", y: "redo",
}));
const MOVES = new Map(Object.entries({ "+": "in", "=": "in", "-": "out", ArrowLeft: "earlier", ArrowRight: "later", 0: "all" }));
const sections = [...document.querySelectorAll(".night")];
let lastUsed;

// A folded night costs nothing until it is opened or printed.
function viewOf(section) {
  if (!section.checking) {
    const { night } = section.checking = new Checking(section), partner = document.getElementById(night.partnerId);
    if (partner) night.partner = viewOf(partner).night;
  }
  return section.checking;
}

const isOpen = (section) => section.open !== false;

function pixelsShown(section) {
  const { top, bottom } = section.querySelector(".view").getBoundingClientRect();
  return isOpen(section) ? Math.max(0, Math.min(bottom, innerHeight) - Math.max(top, 0)) : 0;
}

function activeSection() {
  const best = sections.reduce((a, b) => (pixelsShown(b) > pixelsShown(a) ? b : a), lastUsed ?? sections[0]);
  return lastUsed && 2 * pixelsShown(lastUsed) > pixelsShown(best) ? lastUsed : best;
}

function reveal(section) {
  section.open = true;
  lastUsed = section;
  section.querySelector(".view").scrollIntoView({ block: "nearest" });
  return viewOf(section);
}

function markTrends() {
  const isCorrected = (section) => {
    if (section.checking) return section.checking.night.edits.length > 0;
    try {
      return Object.keys(localStorage).some((key) => key.startsWith(section.querySelector(".check").dataset.key));
    } catch {
      return false;
    }
  };
  for (const trend of document.querySelectorAll(".trend")) {
    trend.classList.toggle("edited", sections.some((s) => trend.querySelector(`[href="#${s.id}"]`) && isCorrected(s)));
  }
}

for (const section of sections) {
  section.addEventListener("toggle", () => viewOf(section));
  section.addEventListener("pointerdown", () => { lastUsed = section; });
  if (isOpen(section)) viewOf(section);
}
markTrends();
document.addEventListener("corrected", () => queueMicrotask(markTrends));
window.addEventListener("storage", markTrends);

document.addEventListener("click", ({ target }) => {
  const { start, end } = target.closest("button.link")?.dataset ?? {}, link = target.closest("a[href^='#']");
  if (start) reveal(target.closest(".night") ?? document.getElementById(target.closest("[data-night]").dataset.night)).visit([+start, +end]);
  const linked = link && document.getElementById(link.hash.slice(1));
  if (linked) linked.open = true;
});

const isTyped = ({ target, key }) => target.matches(".from, .to, audio") ||
  (key === " " && target.matches("summary")) || (MOVES.has(key) && target.matches(".volume"));

document.addEventListener("keydown", (event) => {
  const { key } = event, section = activeSection(), action = KEYS.get(key);
  if (event.target.matches(".from, .to") && ["Enter", "Escape"].includes(key)) event.target.blur();
  if (!section || isTyped(event) || event.altKey || ((event.ctrlKey || event.metaKey) && !["undo", "redo"].includes(action))) return;
  const label = section.querySelector(`button[data-key="${CSS.escape(key)}"]`)?.dataset.label, isStep = action?.includes(" ");
  if (!(action || MOVES.has(key) || label !== undefined)) return;
  // Nothing is corrected out of sight.
  if (!isStep && !pixelsShown(section) && !(key === " " && section.checking?.player.isPlaying)) return;
  event.preventDefault();
  if (event.repeat && !isStep && !MOVES.has(key)) return;
  const view = isStep ? reveal(section) : viewOf(section);
  if (action) view.act(action);
  else if (label !== undefined) view.correct(label);
  else view.timeline.move(MOVES.get(key));
});
// Firefox presses the focused button when Space is let go.
document.addEventListener("keyup", (event) => event.key === " " && event.target.matches("button, .file") && event.preventDefault());

document.addEventListener("play", ({ target }) => {
  for (const audio of document.querySelectorAll("audio")) if (audio !== target) audio.pause();
}, true);

// A file goes to the nights that were made from it; or else to the one that it is dropped on, or near.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  for (const file of event.dataTransfer.files) {
    const named = sections.filter((section) => section.querySelector(".check").dataset.recording === file.name);
    const under = event.target.closest?.(".night") ?? activeSection();
    const chosen = named.length > 2 || !named.length ? [under] : named;
    for (const section of chosen.filter(Boolean)) viewOf(section).player.attach(file);
  }
});

window.addEventListener("beforeprint", () => {
  for (const section of sections) viewOf(Object.assign(section, { open: true })).timeline.setPrinting(true);
});
window.addEventListener("afterprint", () => { for (const section of sections) viewOf(section).timeline.setPrinting(false); });
